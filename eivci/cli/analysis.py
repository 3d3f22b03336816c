"""What the commands that run a plan share: check the outputs, plan, run, and deliver."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eivci.cli.command import Call
from eivci.cli.output import Output, log_as_notes, note
from eivci.errors import InputError

if TYPE_CHECKING:
    from eivci.execution.plan import Plan, Progress

_NOT_FOR_THE_PLAN = ("jobs", "scheduler", "shard", "out", "plot", "quiet", "config")


def analyse(call: Call) -> None:
    """Run a command that reads DATA."""
    from eivci.data import input_paths
    from eivci.options import inputs_from

    named = input_paths(inputs_from(call.arguments[0], _plan_options(call)))
    inputs = [*call.arguments, *named, *(config["path"] for config in call.inputs)]
    execute(call, inputs, lambda: make_plan(call))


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
    """Show the work's progress, and the notes of a cluster, unless --quiet was given."""
    from eivci.report.progress import progress_bar

    quiet = call.options["quiet"]
    notes = nullcontext() if call.options["scheduler"] is None else log_as_notes(quiet=quiet)
    with notes, progress_bar(label, not quiet) as progress:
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
    return {name: value for name, value in call.options.items() if name not in _NOT_FOR_THE_PLAN}
