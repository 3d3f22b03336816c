"""The output rules: which files a result goes to, and what is said on which stream."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from eivci.cli.command import Call
from eivci.cli.exits import tell, unless_closed
from eivci.core.wording import spelled_out
from eivci.errors import InputError
from eivci.options.spelling import as_flags

if TYPE_CHECKING:
    from eivci.core.outcome import Outcome

_MOST_TESTS = 30


@dataclass(frozen=True)
class Output:
    """Where a result will go. It is made before the work starts, so as to fail early."""

    path: Path | None
    """None for CSV on standard output and no files."""
    explicit: bool
    plot: Path | None
    quiet: bool
    inputs: Sequence[str]
    merging: bool = False
    """Whether the inputs are the parts of a run, and not the data that its record names."""
    covariance: Path | None = None

    @classmethod
    def checked(cls, call: Call, stem: str, inputs: Sequence[str]) -> Output:
        """Settle the files, none of which may be an input. The default name comes from `stem`."""
        from eivci.store import check_covariance, choose_destination

        out, plot = call.options["out"], call.options["plot"]
        if "{shard}" in (out or ""):
            raise InputError(f"--out {out} holds {{shard}}, which only --shard fills in.")
        matrix = call.options.get("covariance")
        asked = ["tests"] * bool(call.options.get("test")) + ["covariance"] * bool(matrix)
        destination = choose_destination(out, stem, call.command, inputs, asked)
        named = isinstance(matrix, str | Path)
        covariance = check_covariance(matrix or "", inputs, destination.path) if named else None
        picture = None if plot is None else checked_picture(plot, inputs)
        quiet, merging = bool(call.options["quiet"]), call.command == "merge"
        return cls(
            destination.path, destination.explicit, picture, quiet, inputs, merging, covariance
        )

    def deliver(self, result: Outcome) -> None:
        """Write the files and show the result. The files come first, as a pipe may close."""
        from eivci.core.outcome import respelled
        from eivci.store import write_csv

        result = respelled(result, as_flags)
        written = self._write_all(result)
        terminal = sys.stdout.isatty()
        as_table = terminal and self.path is not None and not self.quiet
        as_csv = self.path is None or not (terminal or self.explicit)
        note(result.notes, quiet=self.quiet)
        if not as_table:
            note([*_verdict(result), *_tests(result, written)], quiet=self.quiet)
            warn(result.warnings)
        with unless_closed(sys.stdout):
            if as_table:
                from eivci.report.terminal import show

                show(result, sys.stdout)
            elif as_csv:
                write_csv(result.columns, sys.stdout.buffer)
        try:
            if self.plot is not None:
                from eivci.report.plots import save_plot

                save_plot(result, self.plot)
                written.append(self.plot)
        finally:
            note_written(written, quiet=self.quiet)

    def _write_all(self, result: Outcome) -> list[Path]:
        from eivci.store import require_covariance, write_covariance

        if self.covariance is not None:
            require_covariance(result)
        try:
            # The matrix is first, so that no file is moved aside to its name.
            matrix = [write_covariance(result, self.covariance)] if self.covariance else []
        finally:
            written = [] if self.path is None else self._write(result, self.path)
        return written + matrix

    def _write(self, result: Outcome, path: Path) -> list[Path]:
        from eivci.core.origin import origin_of_merge
        from eivci.store import write_result

        return write_result(
            result,
            path,
            named=self.explicit,
            inputs=self.inputs,
            origin=origin_of_merge(result.record, self.inputs) if self.merging else None,
            tell=lambda moved: note([moved], quiet=self.quiet),
        )


def _verdict(result: Outcome) -> list[str]:
    """Return a calibration's conclusion, which the terminal view holds and the CSV does not."""
    calibration = result.record.get("calibration")
    return [calibration["verdict"], *calibration["limits"]] if calibration else []


def _tests(result: Outcome, written: Sequence[Path]) -> list[str]:
    """Return the joint tests, which the CSV lacks too: all of them, unless a file has the rest."""
    if not (tests := result.sides.get("tests")):
        return []
    from eivci.report.summary import foremost, in_words

    total = len(tests["name"])
    files = [path for path in written if path.name.endswith(".tests.csv")]
    rows, _ = foremost(tests, _MOST_TESTS if files else total)
    rest = [f"{files[0]} has all {total:,} tests."] if len(rows) < total else []
    return in_words(tests, rows) + rest


def checked_picture(name: str, inputs: Sequence[str]) -> Path:
    """Check that a picture can be drawn and written under this name."""
    from eivci.report.plots import check_plot
    from eivci.store import check_writable

    path = Path(name).expanduser()
    check_plot(path)
    check_writable(path, inputs)
    return path


def note(texts: Iterable[str], *, quiet: bool | None) -> None:
    """Put notes on standard error, unless --quiet was given."""
    for text in () if quiet else texts:
        tell("note", text)


def warn(texts: Iterable[str]) -> None:
    """Put warnings on standard error, with or without --quiet."""
    for text in texts:
        tell("warning", text)


def note_written(paths: Sequence[Path], *, quiet: bool | None) -> None:
    """Say which files were written, if any were."""
    if paths:
        note([f"Wrote {spelled_out([str(path) for path in paths], 'and')}."], quiet=quiet)


@contextmanager
def log_as_notes(*, quiet: bool | None) -> Iterator[None]:
    """Treat as notes what a run logs, as while it waits for a cluster."""
    import logging

    class Notes(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            note([record.getMessage()], quiet=quiet)

    log, handler = logging.getLogger("eivci"), Notes()
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)
