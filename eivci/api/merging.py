"""One result from the parts that the shards of a job array wrote."""

import os
from collections.abc import Iterable

from eivci.api.calling import public
from eivci.api.planning import plan_class
from eivci.results import Result


@public
def merge(
    paths: Iterable[str | os.PathLike[str]],
    *,
    covariance: bool | str | os.PathLike[str] | None = None,
) -> Result:
    """Return the result of the unsharded run, given the parts that its shards wrote, in any order.

    A part that is missing, damaged or from another run raises `InputError`. If the shards were
    given `covariance`, `result.covariance` has the matrix, and a file name here writes it too.
    """
    from eivci.store import check_covariance, require_covariance

    parts = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    if isinstance(covariance, str | os.PathLike):
        check_covariance(covariance, [os.fsdecode(part) for part in parts])
    result = join_parts(parts)
    if covariance:
        require_covariance(result)
    return result


def join_parts(paths: Iterable[str | os.PathLike[str]]) -> Result:
    """The same, for a caller that shows the result's warnings itself."""
    from eivci.execution.shards import read_parts

    header, pieces = read_parts([os.fsdecode(path) for path in paths])
    kind = plan_class(header["command"])
    found = kind.finish(header, kind.combine(pieces))
    return Result(found.columns, found.record, found.sides)
