"""Running a plan, here or on a cluster, to its result."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING, Any

from eivci.core.outcome import Outcome, Piece
from eivci.core.resources import choose_jobs
from eivci.execution.local import run_here
from eivci.execution.plan import Arrivals, Collector, Finished, Plan, Progress, Scheduler

if TYPE_CHECKING:
    from eivci.execution.checkpoint import Checkpoint


def run(
    plan: Plan,
    *,
    jobs: int | None = None,
    scheduler: Scheduler | None = None,
    progress: Progress | None = None,
    checkpoint: Checkpoint | None = None,
) -> Outcome:
    """Do all units of a plan and finish it.

    `jobs` is the number of local cores, by default all that are granted. `scheduler` leads to a
    Dask cluster. `checkpoint` holds the work until the run succeeds.
    """
    cores = choose_jobs(jobs)
    began = time.perf_counter()
    with computed(plan, range(plan.units), cores, scheduler, progress, checkpoint) as outcome:
        result = plan.finish(*outcome)
    record = result.record
    record["timings"] = {**record.get("timings", {}), "fit": time.perf_counter() - began}
    record["jobs"] = cores
    if checkpoint is not None:
        record["notes"] = [*record.get("notes", []), *checkpoint.notes]
    return result


@contextmanager
def computed(
    plan: Plan,
    units: range,
    jobs: int,
    scheduler: Scheduler | None,
    progress: Progress | None,
    checkpoint: Checkpoint | None,
    *,
    with_header: bool = True,
) -> Iterator[tuple[dict[str, Any], Piece]]:
    """Yield the header and the piece for a range of units, to be made into a result or a part.

    The checkpoint is kept until that too has succeeded.
    """
    collector = Collector(plan.combine, units.start)
    if checkpoint is not None and (earlier := checkpoint.resume(plan, units)):
        collector.add(earlier)
    report = progress or (lambda done, total: None)
    report(collector.done, len(units))
    header: dict[str, Any] = {}
    try:
        left = units[collector.done :]
        with closing(_start(plan, left, jobs, scheduler, with_header)) as arrivals:
            for arrival in arrivals:
                if isinstance(arrival, dict):
                    header = arrival
                    continue
                if isinstance(arrival, Finished):
                    collector.add(arrival)
                    if checkpoint is not None:
                        checkpoint.save_if_due(collector)
                report(collector.done, len(units))
        whole = collector.leading()
        assert whole is not None and whole.units == units
        yield header or (plan.header() if with_header else {}), whole.piece
    except BaseException:
        if checkpoint is not None:
            checkpoint.keep(collector)
        raise
    if checkpoint is not None:
        checkpoint.remove()


def _start(
    plan: Plan, units: range, jobs: int, scheduler: Scheduler | None, with_header: bool
) -> Arrivals:
    if scheduler is None:
        return run_here(plan, units, jobs)
    from eivci.execution.dask_cluster import run_on_dask

    return run_on_dask(plan, units, scheduler, with_header)
