"""The output rules: which files a result goes to, and what is said on which stream."""

from __future__ import annotations

import sys
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from eivci.cli.command import Call
from eivci.cli.exits import tell, unless_closed
from eivci.core.atomic import is_stream
from eivci.core.wording import some, spelled_out
from eivci.errors import DoubtfulRows, InputError
from eivci.options.running import check_layout
from eivci.options.spelling import as_flags

if TYPE_CHECKING:
    from eivci.core.outcome import Outcome

_MOST_TESTS = 30
_MOST_SETS = 5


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
    format: str | None = None
    """The type for standard output, or for a pipe that `path` names."""
    strict: bool = False
    for_catalog: bool = False
    catalog: Path | None = None
    """The file in the GWAS Catalog's layout. With None, standard output gets that."""

    @classmethod
    def checked(cls, call: Call, stem: str, inputs: Sequence[str]) -> Output:
        """Settle the files, none of which may be an input. The default name comes from `stem`."""
        from eivci.store import check_covariance, choose_destination

        out, plot = call.options["out"], call.options["plot"]
        if "{shard}" in (out or ""):
            raise InputError(f"--out {out} holds {{shard}}, which only --shard fills in.")
        catalog = None
        if for_catalog := check_layout(call.options.get("layout")):
            catalog, out = _for_catalog(call, stem, inputs)
        matrix = call.options.get("covariance")
        asked = ["tests"] * bool(call.options.get("test")) + ["covariance"] * bool(matrix)
        destination = choose_destination(out, stem, call.command, inputs, asked)
        named = isinstance(matrix, str | Path)
        covariance = check_covariance(matrix or "", inputs, destination.path) if named else None
        picture = None if plot is None else checked_picture(plot, inputs)
        quiet, merging = bool(call.options["quiet"]), call.command == "merge"
        path, explicit, kind = destination.path, destination.explicit, call.options["format"]
        kind = None if for_catalog else kind
        if kind and explicit and not _keeps_no_files(path) and f".{kind}" not in out.lower():
            raise InputError(
                f"--format {kind} is for standard output, and the name {out} gives that file "
                "another type. Change the name, or give --out -."
            )
        strict = bool(call.options.get("strict"))
        return cls(
            path,
            explicit,
            picture,
            quiet,
            inputs,
            merging,
            covariance,
            kind,
            strict,
            for_catalog,
            catalog,
        )

    def deliver(self, result: Outcome) -> None:
        """Write the files and show the result. The files come first, as a pipe may close."""
        from eivci.core.outcome import respelled
        from eivci.store import gwas_ssf
        from eivci.store.table_writer import write_as

        result = respelled(result, as_flags)
        written, markers = self._write_all(result), None
        terminal = sys.stdout.isatty()
        as_table = terminal and self.path is not None and not self.quiet
        as_csv = self.path is None or not (terminal or self.explicit)
        if self.for_catalog:
            markers, said = gwas_ssf.summary_statistics(result)
            note(said, quiet=self.quiet)
            if self.catalog is not None:
                gwas_ssf.write_ssf(markers, self.catalog)
                written.insert(0, self.catalog)
        note(result.notes, quiet=self.quiet)
        if not as_table:
            lost = _keeps_no_files(self.path)
            found = [*_verdict(result), *_tests(result, written), *_sets(result, written)]
            if found and lost:
                found.append("The table does not hold this. Give --out FILE to keep it.")
            # What no file keeps is said even under --quiet.
            note(found, quiet=self.quiet and not lost)
            warn(result.warnings)
        with unless_closed(sys.stdout):
            if as_table:
                from eivci.report.terminal import show

                show(result, sys.stdout)
            elif as_csv and markers is not None:
                gwas_ssf.write_ssf_to(markers, sys.stdout.buffer)
            elif as_csv:
                write_as(f".{self.format or 'csv'}", result.columns, sys.stdout.buffer)
        try:
            if self.plot is not None:
                from eivci.report.plots import save_plot

                save_plot(result, self.plot)
                written.append(self.plot)
        finally:
            note_written(written, quiet=self.quiet)
        if self.strict:
            _require_ok(result)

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
        from eivci.store.table_writer import write_table

        if self.format and _keeps_no_files(path):
            write_table(result.columns, path, f".{self.format}")
            return [path]
        return write_result(
            result,
            path,
            named=self.explicit,
            inputs=self.inputs,
            origin=origin_of_merge(result.record, self.inputs) if self.merging else None,
            tell=lambda moved: note([moved], quiet=self.quiet),
        )


def _for_catalog(call: Call, stem: str, inputs: Sequence[str]) -> tuple[Path | None, str | None]:
    """Return the file in the Catalog's layout, and what is then `out` for the whole result."""
    from eivci.store import check_writable, choose_destination, gwas_ssf

    if call.options["format"] not in (None, "tsv"):
        raise InputError("--layout gwas-ssf is tab-separated. Leave out --format.")
    chosen = choose_destination(call.options["out"], stem, call.command, inputs)
    if (path := chosen.path) is None:
        return None, call.options["out"]
    if not chosen.explicit:
        path = path.with_name(path.name.removesuffix("eivci.csv") + "gwas-ssf.tsv")
        check_writable(path, inputs)
        return path, None
    gwas_ssf.check_ssf_name(path)
    if is_stream(path):
        raise InputError(f"--layout gwas-ssf writes files beside {path}. For a pipe, give --out -.")
    return path, str(gwas_ssf.result_beside(path))


def _keeps_no_files(path: Path | None) -> bool:
    return path is None or is_stream(path)


def _require_ok(result: Outcome) -> None:
    statuses = Counter(result.columns.get("status", ()))
    total = statuses.total()
    del statuses["ok"]
    if statuses:
        found = spelled_out([f"{count:,} {name}" for name, count in statuses.most_common()], "and")
        raise DoubtfulRows(f"Not every row is ok, as --strict asks. Of {total:,}: {found}.")


def _sets(result: Outcome, written: Sequence[Path]) -> list[str]:
    """Return the sets that say more than the table's rows do."""
    from eivci.report.summary import further_sets, set_finding

    if not (sets := further_sets(result)):
        return []
    files = [path for path in written if path.name.endswith(".sets.csv")]
    shown = sets[:_MOST_SETS] if files else sets
    listed = "; ".join(
        f"{{{some(one.names, 10)}}}" + f" for {one.response!r}" * (one.response is not None)
        for one in shown
    )
    rest = f" {files[0]} has them all." if len(shown) < len(sets) else ""
    return [f"{set_finding(result, len(sets))}: {listed}.{rest}"]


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
    """Treat what a run logs, as while it waits for a cluster, as notes or urgent warnings."""
    import logging

    class Notes(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if getattr(record, "urgent", False):
                warn([record.getMessage()])
            else:
                # A wait that --quiet hid would look like a hang.
                note([record.getMessage()], quiet=quiet and not hasattr(record, "waiting"))

    log, handler = logging.getLogger("eivci"), Notes()
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)
