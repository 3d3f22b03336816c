"""What the commands that run a plan share: check the outputs, plan, run, and deliver."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from eivci.cli.command import Call
from eivci.cli.output import Output, note
from eivci.errors import InputError

_NOT_FOR_THE_PLAN = ("jobs", "scheduler", "shard", "out", "plot", "quiet", "config")


def analyse(call: Call) -> None:
    """Run a command that reads DATA."""
    from eivci.options import inputs_from
    from eivci.tables.roles import input_paths

    named = input_paths(inputs_from(call.arguments[0], _plan_options(call)))
    execute(call, [*named, *(config["path"] for config in call.inputs)])


def execute(call: Call, inputs: Sequence[str], *, resumable: bool = False) -> None:
    """Run all of a command's plan, or one shard of it. No file among `inputs` is written to."""
    from eivci import api
    from eivci.execution.resources import choose_jobs
    from eivci.execution.runner import run
    from eivci.report.progress import progress_bar

    source, options = call.arguments[0], call.options
    jobs = choose_jobs(options["jobs"])
    if options.get("shard") is not None:
        _execute_shard(call, inputs, jobs)
        return
    output = Output.checked(call, source, inputs)
    checkpoint = _checkpoint(output, inputs) if resumable else None
    with progress_bar(call.command, not output.quiet) as progress:
        plan = api.plan(call.command, source, _plan_options(call))
        result = run(
            plan,
            jobs=jobs,
            scheduler=options["scheduler"],
            progress=progress,
            checkpoint=checkpoint,
        )
    record = result.record
    record["inputs"] = [*record["inputs"], *call.inputs]
    record["notes"] = [*call.notes, *record["notes"]]
    output.deliver(result)


def _execute_shard(call: Call, inputs: Sequence[str], jobs: int) -> None:
    from eivci import api
    from eivci.execution.shards import parse_shard, run_shard
    from eivci.report.progress import progress_bar
    from eivci.tables.writing import check_writable

    options = call.options
    shard = parse_shard(options["shard"])
    if options["out"] in (None, "-"):
        raise InputError("--shard needs a file for its part, such as --out 'part-{shard}.eivci'.")
    if options["plot"] is not None:
        raise InputError("One shard has no result to draw. Give --plot to eivci merge instead.")
    path = shard.path(options["out"]).expanduser()
    check_writable(path, inputs)
    with progress_bar(f"{call.command} {shard}", not options["quiet"]) as progress:
        plan = api.plan(call.command, call.arguments[0], _plan_options(call))
        done = run_shard(
            plan, shard, path, jobs=jobs, scheduler=options["scheduler"], progress=progress
        )
    outcome = (
        f"Wrote shard {shard} to {path}. eivci merge joins the parts and gives any warnings."
        if done
        else f"Skipped shard {shard}, as {path} holds it already."
    )
    note([*call.notes, outcome], quiet=options["quiet"])


def _checkpoint(output: Output, inputs: Sequence[str]) -> Path | None:
    from eivci.atomic import is_stream
    from eivci.tables.writing import check_writable

    if output.path is None or is_stream(output.path):
        return None
    path = output.path.with_suffix(".checkpoint")
    check_writable(path, inputs)
    return path


def _plan_options(call: Call) -> dict[str, Any]:
    return {name: value for name, value in call.options.items() if name not in _NOT_FOR_THE_PLAN}
