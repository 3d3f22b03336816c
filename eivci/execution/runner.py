"""Running a plan, here or on a cluster, to its result."""

from __future__ import annotations

import time
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

from eivci.execution.blocks import Arrivals, Collector
from eivci.execution.local import run_here
from eivci.execution.plan import Piece, Plan, Progress, Scheduler
from eivci.execution.resources import choose_jobs
from eivci.results import Result

if TYPE_CHECKING:
    from eivci.execution.checkpoint import Checkpoint


def run(
    plan: Plan,
    *,
    jobs: int | None = None,
    scheduler: Scheduler | None = None,
    progress: Progress | None = None,
    checkpoint: Path | None = None,
) -> Result:
    """Do all units of a plan and finish it.

    `jobs` is the number of local cores, by default all that are granted. `scheduler` leads to a
    Dask cluster. `checkpoint` is a file that holds the work until the run succeeds.
    """
    cores = choose_jobs(jobs)
    began = time.perf_counter()
    store = None
    if checkpoint is not None:
        from eivci.execution.checkpoint import Checkpoint

        store = Checkpoint(plan, Path(checkpoint))
    try:
        piece = compute(plan, range(plan.units), cores, scheduler, progress, store)
        result = plan.finish(plan.header(), piece)
    except BaseException:
        if store is not None:
            store.log_moves()
        raise
    record = result.record
    record["timings"] = {**record.get("timings", {}), "fit": time.perf_counter() - began}
    record["jobs"] = cores
    if store is not None:
        store.remove()
        record["notes"] = [*record.get("notes", []), *store.notes]
    return result


def compute(
    plan: Plan,
    units: range,
    jobs: int,
    scheduler: Scheduler | None,
    progress: Progress | None,
    checkpoint: Checkpoint | None = None,
) -> Piece:
    """Return the piece for a range of units, and leave the plan prepared."""
    collector = Collector(plan.combine, units.start)
    if checkpoint is not None and (earlier := checkpoint.resume()):
        collector.add(earlier)
    report = progress or (lambda done, total: None)
    report(collector.done, len(units))
    try:
        with closing(_start(plan, units[collector.done :], jobs, scheduler)) as arrivals:
            for finished in arrivals:
                collector.add(finished)
                if checkpoint is not None:
                    checkpoint.save_if_due(collector)
                report(collector.done, len(units))
    finally:
        if checkpoint is not None:
            checkpoint.save(collector)
    whole = collector.leading()
    assert whole is not None and whole.units == units
    return whole.piece


def _start(plan: Plan, units: range, jobs: int, scheduler: Scheduler | None) -> Arrivals:
    if scheduler is None:
        return run_here(plan, units, jobs)
    from eivci.execution.dask_cluster import run_on_dask

    return run_on_dask(plan, units, jobs, scheduler)
