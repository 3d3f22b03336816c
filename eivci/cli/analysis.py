"""What the commands that run a plan share: check the outputs, plan, run, and deliver."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eivci.cli.command import Call
from eivci.cli.output import Output, log_as_notes, note
from eivci.errors import InputError
from eivci.options import Files, Kind, Role, options_of

if TYPE_CHECKING:
    from eivci.execution.checkpoint import Checkpoint
    from eivci.execution.plan import Plan
    from eivci.report.progress import Bar

ABOUT_DATA = (
    "DATA has one row per observation: CSV, TSV, Parquet, Feather or xlsx, gzipped or not. "
    "Give - for standard input. A long run that is killed resumes when it is given again."
)


def analyse(call: Call) -> None:
    """Run a command that reads DATA."""
    execute(call, [*call.arguments, *input_paths(call)], lambda: make_plan(call))


def input_paths(call: Call) -> list[str]:
    """Return every existing file that the call names as an input, without reading any."""
    from eivci.data.spec import listed_files

    named: list[Any] = list(call.arguments)
    for name, option in options_of(call.command).items():
        value = call.options.get(name)
        if option.kind in (Kind.SPEC, Kind.SPECS):
            named += listed_files(value)
        if option.files is Files.READ:
            named += value if isinstance(value, list) else [value]
    paths = dict.fromkeys(os.path.expanduser(name) for name in named if isinstance(name, str))
    return [path for path in paths if path != "-" and os.path.isfile(path)]


def make_plan(call: Call) -> Plan:
    """Check the options and read the input."""
    from eivci import api

    return api.plan(
        call.command, call.arguments[0], _plan_options(call), call.options.get("layout")
    )


def execute(call: Call, inputs: Sequence[str], plan: Callable[[], Plan]) -> None:
    """Run a plan, or one shard of it, once the outputs are known to be writable and no inputs."""
    from eivci.core.resources import choose_jobs
    from eivci.execution.runner import run

    options = call.options
    where = {"jobs": choose_jobs(options["jobs"]), "scheduler": options["scheduler"]}
    if options["shard"] is not None:
        _execute_shard(call, inputs, plan, where)
        return
    if options["force"]:
        raise InputError(
            "--force replaces a shard's part, and needs --shard. A result that --out names "
            "is replaced without it."
        )
    output = Output.checked(call, call.arguments[0], inputs)
    checkpoint = _checkpoint(call, output.path, inputs)
    with _working(call, call.command, checkpoint, inputs) as progress:
        result = run(plan(), progress=progress, checkpoint=checkpoint, **where)
    record = result.record
    record["inputs"] = [*record["inputs"], *call.inputs]
    record["notes"] = [*call.notes, *record["notes"]]
    output.deliver(result)


def _execute_shard(
    call: Call, inputs: Sequence[str], plan: Callable[[], Plan], where: dict[str, Any]
) -> None:
    from eivci.execution.shards import parse_shard, run_shard
    from eivci.store import check_writable

    options = call.options
    shard = parse_shard(options["shard"])
    if options["out"] in (None, "-"):
        raise InputError("--shard needs a file for its part, such as --out 'part-{shard}.eivci'.")
    for name, verb in (
        ("plot", "draw"),
        ("strict", "judge"),
        ("format", "print"),
        ("layout", "lay out"),
    ):
        if options.get(name):
            raise InputError(
                f"One shard has no result to {verb}. Give --{name} to eivci merge instead."
            )
    path = shard.path(options["out"]).expanduser()
    check_writable(path, inputs)
    checkpoint = _checkpoint(call, path, inputs)
    with _working(call, f"{call.command} {shard}", checkpoint, inputs) as progress:
        where |= {"progress": progress, "checkpoint": checkpoint, "force": bool(options["force"])}
        done = run_shard(plan(), shard, path, **where)
    outcome = (
        f"Wrote shard {shard} to {path}. eivci merge joins the parts and gives any warnings."
        if done
        else f"Skipped shard {shard}, as {path} holds it already."
    )
    note([*call.notes, *(checkpoint.notes if checkpoint else ()), outcome], quiet=options["quiet"])


@contextmanager
def _working(
    call: Call, label: str, checkpoint: Checkpoint | None, inputs: Sequence[str]
) -> Iterator[Bar]:
    """Surround all the reading, planning and running of a command or a shard.

    It keeps to --memory, and shows the progress and what is logged unless --quiet was given.
    """
    from eivci.core.resources import memory_budget, parse_memory
    from eivci.matrix.passes import Journal, Passes, making_passes
    from eivci.report.progress import progress_bar

    quiet = call.options["quiet"]
    folder = None if checkpoint is None else checkpoint.path.with_suffix(".passes")
    journal = None if folder is None else Journal(folder, _run_key(call, inputs))
    with (
        memory_budget(parse_memory(call.options["memory"])),
        log_as_notes(quiet=quiet),
        progress_bar(label, not quiet) as progress,
        making_passes(Passes(call.options["jobs"], journal, progress.stage)),
    ):
        yield progress
    if journal is not None:
        journal.remove()
        if journal.recalled:
            note([f"Passes taken from the interrupted run: {journal.recalled}."], quiet=quiet)


def _run_key(call: Call, inputs: Sequence[str]) -> str:
    """Return what must be the same for a finished pass over a file to be used again."""
    from eivci.core.atomic import stamp_of
    from eivci.version import __version__

    stamps = [stamp_of(os.path.expanduser(path)) for path in inputs]
    return repr((__version__, call.command, _plan_options(call), stamps))


def _checkpoint(call: Call, out: Path | None, inputs: Sequence[str]) -> Checkpoint | None:
    """Return the checkpoint beside `out`, unless that is no file or the name cannot be had."""
    from eivci.core.atomic import is_stream, stem_of
    from eivci.core.origin import origin_of
    from eivci.core.outcome import current_folder
    from eivci.execution.checkpoint import Checkpoint
    from eivci.store.destination import is_input

    if out is None or is_stream(out):
        return None
    # The suffix may be all that tells one shard's part from another's.
    path = out.with_name((out.name if call.options["shard"] else stem_of(out)) + ".checkpoint")
    try:
        if path.exists() and (not path.is_file() or is_input(path, inputs)):
            return None
    except OSError:
        return None
    is_study = call.command == "study"
    files = [{"role": "config" if is_study else "data", "path": call.arguments[0]}]
    if isinstance(y := call.options.get("y"), str) and os.path.isfile(os.path.expanduser(y)):
        files.append({"role": "y", "path": y})
    origin = origin_of({"command": call.command, "inputs": files}, current_folder())
    return Checkpoint(path, origin, always=is_study)


def _plan_options(call: Call) -> dict[str, Any]:
    records = options_of(call.command)
    return {name: call.options[name] for name in records if records[name].role is not Role.RUNNING}
