"""One result from the parts that the shards of a job array wrote."""

import os
from collections.abc import Iterable

from eivci.api.calling import public
from eivci.api.planning import plan_class
from eivci.results import Result


@public
def merge(paths: Iterable[str | os.PathLike[str]]) -> Result:
    """Return the result of the unsharded run, given the parts that its shards wrote, in any order.

    A part that is missing, damaged or from another run raises `InputError`.
    """
    return join_parts([paths] if isinstance(paths, str | os.PathLike) else paths)


def join_parts(paths: Iterable[str | os.PathLike[str]]) -> Result:
    """The same, for a caller that shows the result's warnings itself."""
    from eivci.execution.shards import read_parts

    header, pieces = read_parts([os.fsdecode(path) for path in paths])
    kind = plan_class(header["command"])
    return kind.finish(header, kind.combine(pieces))
