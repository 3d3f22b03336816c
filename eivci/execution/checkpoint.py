"""Saving a long run as it goes, so that the same command takes it up again."""

import logging
import time
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from eivci.core.atomic import clear_leftovers, free_stem, moved_aside, taking_turns
from eivci.core.origin import Origin
from eivci.errors import EivciError, InputError
from eivci.execution.parts import Part, differences, identify, read_part, write_part
from eivci.execution.plan import Collector, Finished, Plan

SAVE_SECONDS = 3.0
_WORK_PER_SAVE = 20
"""A slow disk or a large checkpoint may take one part in this many of the time."""
_SAVED_UP_SECONDS = 60.0
"""Long blocks tend to end together, so the saves that a quiet spell did not use are still due."""
_UNITS = {
    "fit": "coefficients",
    "scan": "runs of columns",
    "graph": "responses",
    "sensitivity": "scales",
}


class Checkpoint:
    """A part that holds the leading units of an unfinished run or shard.

    It replaces only a checkpoint of the same `origin`, and moves all else aside. A short run writes
    nothing, unless `always` asks that it do so if it is cut short.
    """

    def __init__(self, path: Path, origin: Origin | None = None, *, always: bool = False) -> None:
        self.path = path
        self._origin = origin
        self._always = always
        self._has_written = self._has_failed = False
        self._moved: list[str] = []
        self.notes: list[str] = []

    @cached_property
    def _identity(self) -> dict[str, Any]:
        """Put off until it is needed, since it hashes the data."""
        return identify(self._plan)

    def resume(self, plan: Plan, units: range) -> Finished | None:
        """Begin a run, and return the work that an earlier run of the same units left."""
        self._plan, self._saved = plan, units.start
        self._due = self._long_at = time.monotonic() + SAVE_SECONDS
        clear_leftovers(self.path)
        if not self.path.exists():
            return None
        try:
            part = read_part(self.path)
        except InputError:
            self.notes.append(f"Started afresh: the checkpoint {self.path} could not be read.")
            return None
        changed = differences(part.identity, self._identity)
        if not changed and (part.start != units.start or part.stop > units.stop):
            changed = "`shard`"
        if changed:
            self.notes.append(
                f"Started afresh: the checkpoint {self.path} was of a run that differs in "
                f"{changed}."
            )
            return None
        self._saved = part.stop
        self.notes.append(
            f"Resumed from {self.path}, where {part.stop - part.start:,} of {len(units):,} "
            f"{_UNITS.get(self._identity['command'], 'runs')} were done."
        )
        return Finished(range(part.start, part.stop), part.piece)

    def save_if_due(self, collector: Collector) -> None:
        """Save every few seconds."""
        if (now := time.monotonic()) >= self._due:
            pause = max(SAVE_SECONDS, _WORK_PER_SAVE * self._save(collector))
            self._due = max(self._due, now - _SAVED_UP_SECONDS) + pause

    def keep(self, collector: Collector) -> None:
        """Save the work of a run that was cut short. It has no result to say what was moved."""
        if self._always or time.monotonic() >= self._long_at:
            self._save(collector)
        for note in self._moved:
            logging.getLogger("eivci").warning("%s", note)

    def remove(self) -> None:
        """Delete the file of a run that has succeeded. One that it did not use is left alone."""
        self.notes += self._moved
        if self.path.is_file():
            with taking_turns(self.path.parent), suppress(InputError, OSError):
                part = read_part(self.path)
                if "command" not in part.header and part.identity == self._identity:
                    self.path.unlink()

    def _save(self, collector: Collector) -> float:
        """Save what is new, and return the seconds it took. A failure does not cost the run."""
        leading = collector.leading()
        if leading is None or leading.units.stop <= self._saved:
            return 0.0
        header = {"origin": self._origin.as_json(self.path.parent)} if self._origin else {}
        began = time.monotonic()
        try:
            start, stop = leading.units.start, leading.units.stop
            part = Part(self._identity, 1, 1, start, stop, header, leading.piece)
            began = time.monotonic()
            with taking_turns(self.path.parent), moved_aside(moves := self._moves()):
                write_part(part, self.path)
            self._saved, self._has_written = stop, True
            for old, new in moves.items():
                self._moved.append(f"Moved {old} aside, to {new}, as it is not this run's.")
        except (EivciError, OSError) as error:
            if not self._has_failed:
                logging.getLogger("eivci").warning(
                    "The checkpoint %s could not be written (%s). The run goes on, but its result "
                    "goes to the same folder. Make room there now.",
                    self.path,
                    getattr(error.__cause__ or error, "strerror", error),
                    extra={"urgent": True},
                )
            self._has_failed = True
        return time.monotonic() - began

    def _moves(self) -> dict[Path, Path]:
        if not self.path.is_file() or self._is_ours():
            return {}
        free = self.path.with_stem(free_stem(self.path))
        if self._has_written:
            # Another run is at work under this name, and the two would move each other for ever.
            self.path = free
            return {}
        return {self.path: free}

    def _is_ours(self) -> bool:
        try:
            part = read_part(self.path)
            if "command" in part.header:
                return False
            if part.identity == self._identity:
                return True
            earlier = Origin.from_json(part.header["origin"], self.path.parent)
            return bool(self._origin and self._origin.matches(earlier))
        except (InputError, KeyError):
            return False
