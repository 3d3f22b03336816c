"""Job arrays: each shard does a slice of the units and writes a part, and the parts are merged."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eivci.core.atomic import is_stream
from eivci.core.outcome import Piece
from eivci.core.resources import choose_jobs
from eivci.errors import InputError
from eivci.execution.checkpoint import Checkpoint
from eivci.execution.parts import Part, UnusablePart, differences, identify, read_part, write_part
from eivci.execution.plan import Plan, Progress, Scheduler
from eivci.execution.runner import computed

MOST_SHARDS = 1_000_000
_MOST_FAULTS_SHOWN = 8


@dataclass(frozen=True)
class Shard:
    """Slice `number` of `count`, numbered from 1."""

    number: int
    count: int

    def __str__(self) -> str:
        return f"{self.number}/{self.count}"

    def path(self, out: str) -> Path:
        """Put the shard's number in place of {shard}."""
        return Path(out.replace("{shard}", str(self.number)))

    def slice(self, units: int) -> range:
        """Return this shard's units, which are none if there are too few to go round."""
        return range(units * (self.number - 1) // self.count, units * self.number // self.count)


def parse_shard(text: str) -> Shard:
    """Read K/N, auto (Slurm's whole array) or auto/N (K is Slurm's task ID)."""
    spelled = "".join(str(text).lower().split())
    if spelled == "auto":
        return _place_in_array()
    match = re.fullmatch(r"(auto|[0-9]{1,18})/([0-9]{1,18})", spelled)
    if match is None:
        raise InputError(f"`shard` is K/N (such as 2/8), auto or auto/N, not {text!r}.")
    count = int(match[2])
    if not 1 <= count <= MOST_SHARDS:
        raise InputError(f"`shard={spelled!r}`: the number of shards is from 1 to {MOST_SHARDS:,}.")
    if match[1] != "auto":
        if not 1 <= int(match[1]) <= count:
            raise InputError(f"`shard={spelled!r}`: shards are numbered from 1 to {count}.")
        return Shard(int(match[1]), count)
    task = _array_variable("ID")
    first, last = _array_variable("MIN", task), _array_variable("MAX", task)
    if not 1 <= first <= task <= last <= count:
        raise InputError(
            f"`shard={spelled!r}` takes Slurm's task IDs as shard numbers, from 1 to {count}, "
            f"but this array runs from {first} to {last}. Use --array=1-{count}, or some of those."
        )
    return Shard(task, count)


def _place_in_array() -> Shard:
    task, first, last, count = map(_array_variable, ("ID", "MIN", "MAX", "COUNT"))
    tasks = range(first, last + 1, max(1, _array_variable("STEP", 1)))
    if first > 1 or len(tasks) != count or task not in tasks:
        raise InputError(
            f"`shard='auto'` needs a whole array that starts at 0 or 1, but this one has "
            f"{count} of the task IDs from {first} to {last}. To run some of N shards again, give "
            "their numbers to --array and use `shard='auto/N'`."
        )
    return Shard(tasks.index(task) + 1, count)


def _array_variable(name: str, default: int | None = None) -> int:
    variable = "SLURM_ARRAY_TASK_" + name
    value = os.environ.get(variable, "" if default is None else str(default))
    if not re.fullmatch(r"[0-9]{1,18}", value):
        raise InputError(
            f"`shard='auto'` is for a Slurm job array, and {variable} is "
            f"{repr(value) if value else 'not set'}. Submit with sbatch --array, or give "
            "`shard='K/N'`."
        )
    return int(value)


def run_shard(
    plan: Plan,
    shard: Shard,
    path: Path,
    *,
    jobs: int | None = None,
    scheduler: Scheduler | None = None,
    progress: Progress | None = None,
    checkpoint: Checkpoint | None = None,
    force: bool = False,
) -> bool:
    """Write the shard's part, and return True; or return False if it is there already.

    `force` replaces a part of another run.
    """
    cores = choose_jobs(jobs)
    identity = identify(plan)
    if _is_finished(path, shard, identity, force):
        with suppress(OSError):  # Make goes by the time, and would otherwise ask again and again.
            os.utime(path)
        return False
    units = shard.slice(plan.units)
    # Only the first part's header is merged, and it can take long, as with the search for sets.
    first = shard.number == 1
    with computed(plan, units, cores, scheduler, progress, checkpoint, with_header=first) as done:
        header, piece = done
        header = header or {"command": identity.get("command")}
        part = Part(identity, shard.number, shard.count, units.start, units.stop, header, piece)
        # The tasks of an array start together, so another may have taken the name by now.
        if not _is_finished(path, shard, identity, force):
            write_part(part, path)
    return True


def _is_finished(path: Path, shard: Shard, identity: dict[str, Any], force: bool) -> bool:
    """Whether the file is this shard's part. Any other sound part is someone's work, and stays."""
    if is_stream(path):
        return False
    try:
        part = read_part(path)
    except UnusablePart:
        return False
    changed = differences(part.identity, identity)
    if force and (changed or part.shards != shard.count):
        return False
    if changed:
        raise InputError(
            f"{path} is a finished part of another run, which differs in {changed}. "
            "Replace it with `force=True`, or choose another `out`."
        )
    if part.shards != shard.count:
        raise InputError(
            f"{path} holds shard {part.shard}/{part.shards}, and this is shard {shard}. To finish "
            f"that run, use `shard='K/{part.shards}'` or auto/{part.shards}; to start anew, "
            "delete its parts or give `force=True`."
        )
    if part.shard != shard.number:
        raise InputError(
            f"{path} holds shard {part.shard}/{part.shards}, and this is shard {shard}. Each "
            "needs a file of its own: put {shard} in `out`, as in `out='part-{shard}.eivci'`."
        )
    return True


def read_parts(paths: Sequence[str | os.PathLike[str]]) -> tuple[dict[str, Any], list[Piece]]:
    """Return the header and the pieces in order, if the files are exactly the parts of one run."""
    if not paths:
        raise InputError("There are no parts to merge. Name the files that the shards wrote.")
    faults: list[str] = []
    found: list[tuple[Path, Part]] = []
    for path in map(Path, paths):
        try:
            found.append((path, read_part(path)))
        except InputError as error:
            faults.append(str(error))
    if not found:
        raise _refusal(faults, "No file is a sound part. Run the shards again, with `shard='K/N'`.")
    parts = _one_run(found, faults)
    count = next(iter(parts.values())).shards
    if missing := [number for number in range(1, count + 1) if number not in parts]:
        raise _refusal(faults, _how_to_rerun(missing, count))
    if faults:
        raise _refusal(faults, "Every shard has a sound part, so leave the other files out.")
    return parts[1].header, [parts[number].piece for number in range(1, count + 1)]


def _one_run(found: list[tuple[Path, Part]], faults: list[str]) -> dict[int, Part]:
    """Keep, by shard number, the parts of the run that has most, and add the others to `faults`."""
    runs = [{**part.identity, "the number of shards": part.shards} for _, part in found]
    keys = [repr(sorted(run.items())) for run in runs]
    model = keys.index(Counter(keys).most_common(1)[0][0])
    kept: dict[int, tuple[Path, Part]] = {}
    for (path, part), run in zip(found, runs, strict=True):
        shard = Shard(part.shard, part.shards)
        if "command" not in part.header:
            faults.append(f"{path} is the checkpoint of an unfinished run, not a part.")
        elif changed := differences(run, runs[model]):
            faults.append(f"{path} (shard {shard}) differs from {found[model][0]} in {changed}.")
        elif part.shard in kept:
            faults.append(f"{path} repeats shard {shard}, which {kept[part.shard][0]} holds.")
        else:
            kept[part.shard] = path, part
    if not kept:
        raise _refusal(faults, "Give the same command again to finish it.")
    return {number: part for number, (_, part) in kept.items()}


def _how_to_rerun(missing: list[int], count: int) -> str:
    numbers = _ranges(missing)
    if len(missing) == 1:
        what, number = f"Shard {numbers} of {count} is missing. Run it again", numbers
    else:
        what, number = f"Shards {numbers} of {count} are missing. Run each again", "K"
    return (
        f"{what} with `shard='{number}/{count}'`, or on Slurm with --array={numbers} and "
        f"`shard='auto/{count}'`."
    )


def _ranges(numbers: Iterable[int]) -> str:
    """Spell ascending numbers as Slurm's --array does: 2,5-7."""
    spans: list[list[int]] = []
    for number in numbers:
        if spans and spans[-1][1] == number - 1:
            spans[-1][1] = number
        else:
            spans.append([number, number])
    return ",".join(str(low) if low == high else f"{low}-{high}" for low, high in spans)


def _refusal(faults: list[str], advice: str) -> InputError:
    shown = faults[:_MOST_FAULTS_SHOWN]
    if len(faults) > len(shown):
        shown.append(f"{len(faults) - len(shown):,} more cannot be used.")
    return InputError(" ".join(["Cannot merge.", *shown, advice]))
