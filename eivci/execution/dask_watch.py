"""Watching a Dask cluster for what would make a run fail obscurely, or wait for ever."""

import logging
import time
from typing import Any

from eivci.errors import EivciError
from eivci.execution.dask_connection import require_same_versions
from eivci.execution.dask_plugins import ask_steward
from eivci.execution.sizes import spell_bytes

PAUSE_SECONDS = 5.0
"""A paused worker that has done nothing for this long has nothing left that it could free."""

_BARE_WORKER = 100_000_000
"""Less than Python, Dask and NumPy need to stay below the share at which a worker is paused."""
_MORE_MEMORY = "Give each worker more memory, with a higher --memory-limit for dask worker"


class Watch:
    """What is known of the workers, as of the last `look`."""

    def __init__(self, client: Any, address: str, name: str, size: int) -> None:
        self._client, self._address, self._name, self._size = client, address, name, size
        self._paused_at: dict[str, float] = {}
        self._told = False
        self._present: dict[str, Any] = {}
        self.threads = 0
        self._stuck: list[str] = []
        """The workers that Dask has paused for good."""

    def look(self) -> None:
        """Raise if any worker that has joined is unfit, even if it has died since."""
        census = ask_steward(self._client, self._name, "census")
        self._present = census["present"]
        for address, facts in census["joined"].items():
            require_same_versions(f"The Dask worker at {address}", facts["versions"])
            if 0 < facts["limit"] < self._size + _BARE_WORKER:
                raise EivciError(
                    f"The Dask worker at {address} may use {spell_bytes(facts['limit'])} of "
                    f"memory, too little for Python ({spell_bytes(_BARE_WORKER)}), the data "
                    f"({spell_bytes(self._size)}) and the work. {_MORE_MEMORY}."
                )
        now = time.monotonic()
        self._paused_at = {
            address: self._paused_at.get(address, now)
            for address, facts in self._present.items()
            if facts["idle_in_pause"]
        }
        self._stuck = [
            one for one, since in self._paused_at.items() if now - since >= PAUSE_SECONDS
        ]
        self.threads = sum(facts["threads"] for facts in self._present.values())

    def tell_if_empty(self) -> None:
        """Say once that there are no workers, each time that there are none."""
        if not self.threads and not self._told:
            logging.getLogger("eivci").warning(
                "The Dask scheduler at %s has no workers. Waiting for one. If some were started, "
                "see their logs: one with too little memory dies before it can join.",
                self._address,
            )
        self._told = not self.threads

    def stranded(self) -> list[str]:
        """Return the keys of the tasks that wait on stuck workers. Raise if there is no other."""
        if self._stuck and len(self._stuck) == len(self._present):
            facts = self._present[self._stuck[0]]
            others = ", and every other worker too" if len(self._stuck) > 1 else ""
            raise EivciError(
                f"Dask has paused the worker at {self._stuck[0]}, which holds "
                f"{spell_bytes(facts['memory'])} of its limit of {spell_bytes(facts['limit'])}"
                f"{others}, so the run cannot go on. {_MORE_MEMORY}."
            )
        return [key for address in self._stuck for key in self._present[address]["keys"]]
