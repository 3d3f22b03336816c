"""What the commands that run a plan share: check the outputs, plan, run, and deliver."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eivci.cli.command import Call
from eivci.cli.output import Output, log_as_notes, note
from eivci.errors import InputError
from eivci.options import Files, Kind, Role, options_of

if TYPE_CHECKING:
    from eivci.execution.plan import Plan, Progress

ABOUT_DATA = (
    "DATA has one row per observation: CSV, TSV, Parquet, Feather or xlsx, gzipped or not. "
    "Give - for standard input."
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

    return api.plan(call.command, call.arguments[0], _plan_options(call))


def execute(
    call: Call, inputs: Sequence[str], plan: Callable[[], Plan], *, resumable: bool = False
) -> None:
    """Run a plan, or one shard of it, once the outputs are known to be writable and no inputs."""
    from eivci.execution.resources import choose_jobs
    from eivci.execution.runner import run

    options = call.options
    where = {"jobs": choose_jobs(options["jobs"]), "scheduler": options["scheduler"]}
    if options.get("shard") is not None:
        _execute_shard(call, inputs, plan, where)
        return
    output = Output.checked(call, call.arguments[0], inputs)
    checkpoint = _checkpoint(output, inputs) if resumable else None
    with _watched(call, call.command) as progress:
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
    if options["plot"] is not None:
        raise InputError("One shard has no result to draw. Give --plot to eivci merge instead.")
    path = shard.path(options["out"]).expanduser()
    check_writable(path, inputs)
    with _watched(call, f"{call.command} {shard}") as progress:
        done = run_shard(plan(), shard, path, progress=progress, **where)
    outcome = (
        f"Wrote shard {shard} to {path}. eivci merge joins the parts and gives any warnings."
        if done
        else f"Skipped shard {shard}, as {path} holds it already."
    )
    note([*call.notes, outcome], quiet=options["quiet"])


@contextmanager
def _watched(call: Call, label: str) -> Iterator[Progress]:
    """Keep to --memory, and show the progress and a cluster's notes unless --quiet was given."""
    from eivci.execution.resources import memory_budget
    from eivci.execution.sizes import parse_memory
    from eivci.report.progress import progress_bar

    quiet = call.options["quiet"]
    notes = nullcontext() if call.options["scheduler"] is None else log_as_notes(quiet=quiet)
    budget = memory_budget(parse_memory(call.options["memory"]))
    with budget, notes, progress_bar(label, not quiet) as progress:
        yield progress


def _checkpoint(output: Output, inputs: Sequence[str]) -> Path | None:
    from eivci.atomic import is_stream
    from eivci.store import check_writable

    if output.path is None or is_stream(output.path):
        return None
    path = output.path.with_suffix(".checkpoint")
    check_writable(path, inputs)
    return path


def _plan_options(call: Call) -> dict[str, Any]:
    records = options_of(call.command)
    return {name: call.options[name] for name in records if records[name].role is not Role.RUNNING}
