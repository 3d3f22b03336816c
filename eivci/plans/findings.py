"""What a fit finds for each response besides its rows: the initial fit, sets, tests, covariances.

It all travels in a plan's header as JSON types, so that shards can be merged without the data.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from eivci.arrays import Columns
from eivci.errors import listed, some
from eivci.inference.contradictions import NEGATIVE_RESIDUAL, contradiction
from eivci.inference.regressions import Regression
from eivci.marker_columns import MARKER_TYPES
from eivci.moments.relations import DEPENDENT
from eivci.plans.request import Request
from eivci.plans.table import marker_of, row_header
from eivci.results import SIDE_TYPES, STATUS, STATUSES, side_table
from eivci.sets.search import Sets

_CLEAR_OFFSET = 4.0
_BY_RESPONSE = ("n", "clusters", "degrees_of_freedom", "initial_fit", "sets")


@dataclass(frozen=True)
class Findings:
    """One response's own run record, and the rows of its side tables by name."""

    record: dict[str, Any]
    sides: dict[str, list[list[Any]]] = field(default_factory=dict)


def findings_of(record: dict[str, Any], regression: Regression, sets: Sets | None) -> Findings:
    """`record` is that of the response's group so far. `sets` are None if none were looked for."""
    data, joint = regression.context.data, regression.joint
    initial = {data.names[j]: b for j, b in regression.coefficients().items() if data.numbers[j]}
    record = record | {
        "response": regression.name,
        "initial_fit": initial,
        "notes": [*record["notes"]],
    }
    record["warnings"] = [*record["warnings"], *residual_warnings(record, regression)]
    found = Findings(record)
    if sets is not None:
        _add_sets(found, regression, sets)
    if data.tests:
        found.sides["tests"], warnings = joint_test_rows(regression)
        record["warnings"] += warnings
    if joint is not None and data.covariance:
        names, matrix = [data.names[j] for j in data.targets], joint.covariance(data.targets)
        found.sides["covariance"] = [
            [name, other, value]
            for name, values in zip(names, matrix.tolist(), strict=True)
            for other, value in zip(names, values, strict=True)
        ]
    return found


def residual_warnings(record: dict[str, Any], regression: Regression) -> Iterator[str]:
    """Warn of what the initial fit's residual shows."""
    (statistic, residual), response = regression.residual(), regression.name
    if residual <= DEPENDENT:
        yield (
            f"The covariates fit {response!r} exactly, so the standard errors mean nothing. "
            "Check that no covariate is a copy or a part of the response."
        )
    elif statistic < NEGATIVE_RESIDUAL:
        yield contradiction(
            record, f"the residual of {response!r} with a clearly negative variance"
        )
    if not regression.context.settings.intercept and abs(regression.offset()) > _CLEAR_OFFSET:
        yield (
            f"With `intercept=False`, the residual of {response!r} has a mean clearly away from 0, "
            "which biases the estimates. Fit the intercept, or centre the data first."
        )


def _add_sets(found: Findings, regression: Regression, sets: Sets) -> None:
    """Add the sets that meet S, with a row for each member."""
    data = regression.context.data
    meeting = sets.meeting(data.targets).found
    found.record["sets"] = {
        "count": len(meeting),
        "columns": int(data.numbers.max()),
        "detectable_effect": sets.detectable,
        "withheld": sets.withheld,
    }
    if sets.withheld:
        found.record["notes"].append(f"No sets were looked for, as {STATUSES[sets.withheld]}.")
    found.sides["sets"] = [
        [
            number,
            int(data.numbers[j]),
            data.names[j],
            j == one.lead,
            one.p_value,
            *marker_of(data, int(data.numbers[j])),
        ]
        for number, one in enumerate(meeting, 1)
        for j in one.members.tolist()
    ]


def joint_test_rows(regression: Regression) -> tuple[list[list[Any]], list[str]]:
    """Return a row for each joint test, and a warning for each that cannot be relied on."""
    rows, warnings, joint = [], [], regression.joint
    for test in regression.context.data.tests:
        assert joint is not None
        wald = joint.test(test.columns)
        rows.append([test.name, len(test.columns), wald.statistic, wald.p_value])
        status = list(STATUSES)[wald.status]
        cause = f"a coefficient in it has the status {status}: {STATUSES[status]}"
        if np.isnan(wald.statistic) and wald.status < STATUS["unidentified"]:
            cause = f"the rows or clusters are too few for its {len(test.columns):,} coefficients"
        if np.isnan(wald.statistic):
            warnings.append(f"The test of {test.name!r} has no result, as {cause}.")
        elif wald.status:
            warnings.append(f"The test of {test.name!r} may mislead, as {cause}.")
    return rows, warnings


def fit_header(request: Request, findings: Sequence[Findings]) -> dict[str, Any]:
    """Join the findings of all the responses, given in their order, into a plan's header."""
    if not request.data.responses:
        return row_header(request, findings[0].record) | findings[0].sides
    sides = {
        side: [[one.record["response"], *row] for one in findings for row in one.sides[side]]
        for side in findings[0].sides
    }
    return row_header(request, _joined([one.record for one in findings])) | sides


def _joined(records: list[dict[str, Any]]) -> dict[str, Any]:
    """Return the record of the response with most to go on, and what is each one's own."""
    names = [record["response"] for record in records]
    best = max(records, key=lambda record: (record["degrees_of_freedom"] or np.inf, record["n"]))
    joined = best | {"response": listed(names, str, 3), "initial_fit": {}}
    joined["responses"] = [
        {"name": record["response"]} | {key: record[key] for key in _BY_RESPONSE if key in record}
        for record in records
    ]
    if "sets" in best:
        joined["sets"] = best["sets"] | {"count": sum(one["sets"]["count"] for one in records)}
    for kind in ("notes", "warnings"):
        joined[kind] = _joined_messages(names, [record[kind] for record in records])
    return joined


def _joined_messages(names: list[str], messages: list[list[str]]) -> list[str]:
    """Say each thing once, with the responses that it concerns unless that is all of them.

    Messages that differ only in their numbers are given for the first few responses alone.
    """
    holders: dict[str, list[str]] = {}
    for name, own in zip(names, messages, strict=True):
        for message in dict.fromkeys(own):
            holders.setdefault(message, []).append(name)
    kinds = {message: "".join(filter(str.isalpha, message)) for message in holders}
    left, seen, joined = Counter(kinds.values()), Counter[str](), []
    for message, owners in holders.items():
        seen[kind := kinds[message]] += 1
        if seen[kind] <= 3:
            more = left[kind] - 3 if seen[kind] == 3 else 0
            start = "" if len(owners) == len(names) else f"For {some(owners, 3)}: "
            joined.append(start + message + f" The like holds in {more:,} more cases." * (more > 0))
    return joined


def side_tables(header: dict[str, Any]) -> dict[str, Columns]:
    """Return the side tables whose rows a header holds."""
    first = ["response"] if "responses" in header["record"] else []
    last = {"sets": list(MARKER_TYPES)} if "markers" in header else {}
    sides = (side for side in SIDE_TYPES if side in header)
    return {side: side_table(side, header[side], first + last.get(side, [])) for side in sides}
