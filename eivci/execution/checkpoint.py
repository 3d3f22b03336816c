"""Saving a long run as it goes, so that the same command takes it up again."""

import time
from contextlib import suppress
from pathlib import Path

from eivci.errors import EivciError, InputError
from eivci.execution.blocks import Collector, Finished
from eivci.execution.parts import Part, differences, identify, read_part, write_part
from eivci.execution.plan import Plan

SAVE_SECONDS = 3.0
_WORK_PER_SAVE = 20
"""A slow disk or a large checkpoint may take one part in this many of the time."""


class Checkpoint:
    """A part that holds the leading units of an unfinished run."""

    def __init__(self, plan: Plan, path: Path) -> None:
        self._identity = identify(plan)
        self._units = plan.units
        self._path = path
        self._saved = 0
        self._due = time.monotonic() + SAVE_SECONDS
        self.notes: list[str] = []

    def resume(self) -> Finished | None:
        """Return the work that an earlier run of the same plan left."""
        if not self._path.exists():
            return None
        try:
            part = read_part(self._path)
        except InputError:
            self.notes.append(f"Started afresh: the checkpoint {self._path} could not be read.")
            return None
        # The part of a later shard may have been given this name.
        found = part.identity | {"its first run": part.start + 1}
        if changed := differences(found, self._identity | {"its first run": 1}):
            self.notes.append(
                f"Started afresh: the checkpoint {self._path} was of a run that differs in "
                f"{changed}."
            )
            return None
        self._saved = part.stop
        self.notes.append(
            f"Resumed from {self._path}, where {part.stop:,} of {self._units:,} runs were done."
        )
        return Finished(range(part.start, part.stop), part.piece)

    def save_if_due(self, collector: Collector) -> None:
        """Save every few seconds."""
        if (now := time.monotonic()) >= self._due:
            self.save(collector)
            self._due = now + max(SAVE_SECONDS, _WORK_PER_SAVE * (time.monotonic() - now))

    def save(self, collector: Collector) -> None:
        """Save what is new. A failure is noted, and does not cost the run."""
        leading = collector.leading()
        if leading is None or leading.units.stop <= self._saved:
            return
        part = Part(self._identity, 1, 1, 0, leading.units.stop, {}, leading.piece)
        try:
            write_part(part, self._path)
            self._saved = part.stop
        except (EivciError, OSError):
            note = f"The checkpoint {self._path} could not be written."
            if note not in self.notes:
                self.notes.append(note)

    def remove(self) -> None:
        """Delete the file of a run that has succeeded."""
        with suppress(OSError):
            self._path.unlink()
