"""Saving a long run as it goes, so that the same command takes it up again."""

import logging
import time
from contextlib import suppress
from pathlib import Path

from eivci.atomic import free_stem, moved_aside, taking_turns
from eivci.errors import EivciError, InputError
from eivci.execution.blocks import Collector, Finished
from eivci.execution.parts import Part, differences, identify, read_part, write_part
from eivci.execution.plan import Plan
from eivci.results import current_folder
from eivci.store.origin import Origin, origin_of

SAVE_SECONDS = 3.0
_WORK_PER_SAVE = 20
"""A slow disk or a large checkpoint may take one part in this many of the time."""


class Checkpoint:
    """A part that holds the leading units of an unfinished run.

    It replaces only a checkpoint of the same command on the same input, and moves all else aside.
    """

    def __init__(self, plan: Plan, path: Path) -> None:
        self._plan = plan
        self._identity = identify(plan)
        self._units = plan.units
        self._path = path
        self._saved = 0
        self._has_written = False
        self._due = time.monotonic() + SAVE_SECONDS
        self._moved: list[str] = []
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
        origin = self._origin()
        header = {"origin": origin.as_json(self._path.parent)} if origin else {}
        part = Part(self._identity, 1, 1, 0, leading.units.stop, header, leading.piece)
        try:
            with taking_turns(self._path.parent), moved_aside(moves := self._moves()):
                write_part(part, self._path)
            self._saved, self._has_written = part.stop, True
            for old, new in moves.items():
                self._moved.append(f"Moved {old} aside, to {new}, as it is not this run's.")
        except (EivciError, OSError):
            note = f"The checkpoint {self._path} could not be written."
            if note not in self.notes:
                self.notes.append(note)

    def remove(self) -> None:
        """Delete the file of a run that has succeeded."""
        self.notes += self._moved
        with taking_turns(self._path.parent), suppress(OSError):
            if self._is_ours():
                self._path.unlink()

    def log_moves(self) -> None:
        """Say what was moved, for a run that ends with no result to hold its notes."""
        for note in self._moved:
            logging.getLogger("eivci").warning("%s", note)

    def _moves(self) -> dict[Path, Path]:
        if not self._path.is_file() or self._is_ours():
            return {}
        free = self._path.with_stem(free_stem(self._path))
        if self._has_written:
            # Another run is at work under this name, and the two would move each other for ever.
            self._path = free
            return {}
        return {self._path: free}

    def _is_ours(self) -> bool:
        try:
            part = read_part(self._path)
            if "command" in part.header:
                return False
            if part.identity == self._identity:
                return True
            origin, earlier = self._origin(), part.header["origin"]
            return bool(origin and origin.matches(Origin.from_json(earlier, self._path.parent)))
        except (InputError, KeyError):
            return False

    def _origin(self) -> Origin | None:
        record = self._plan.header().get("record")
        return origin_of(record, current_folder()) if record else None
