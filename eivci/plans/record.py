"""The part of a run record that is known before any target is fitted.

It all travels in a plan's header as JSON types, so that shards can be merged without the data.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from eivci.checks.sample import check_assumptions, column_warnings
from eivci.core.arrays import Columns
from eivci.core.markers import MARKER_TYPES
from eivci.core.outcome import FORMAT_VERSION, SET_EFFECT, SIDE_TYPES, side_table
from eivci.core.statuses import STATUS, STATUSES
from eivci.core.wording import counted, listed, some
from eivci.dataset import UNSTATED, Dataset
from eivci.dataset.truth import Truth
from eivci.models.context import Context
from eivci.models.families import FAMILIES
from eivci.options.record import flag
from eivci.plans.before_and_after import model_entries
from eivci.plans.request import Request
from eivci.plans.table import Fitted, marker_of, row_header
from eivci.sets.search import Sets
from eivci.version import __version__

_BY_RESPONSE = (
    "n",
    "events",
    "clusters",
    "degrees_of_freedom",
    "initial_fit",
    "sets",
    "intercept",
    "controls",
)


def start_record(command: str, request: Request, context: Context) -> dict[str, Any]:
    """Return the record of one group of responses, or of a graph."""
    data, settings, moments = context.data, request.settings, context.moments
    n, p = data.count, len(request.data.names) - len(data.unfitted)
    warnings = [
        *data.warnings,
        *context.warnings,
        *check_assumptions(data, moments, context.pairs),
        *column_warnings(data.names, context.faults, bool(data.absorbed)),
    ]
    columns = int(moments.usable.sum()) - len(moments.fixed.index)
    plain = settings.method == "full" and not settings.refit and settings.family == "linear"
    if plain and not settings.far_tails and 10 * columns > moments.rows_left:
        warnings.append(
            f"`method='full'` has no small-sample factor, and {p:,} covariates are many for {n:,} "
            "rows, so intervals are likely to be too narrow. Add `refit=True`, or drop `method`."
        )
    return {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "command": command,
        "settings": asdict(settings) | request.given,
        "inputs": list(data.files),
        "n": n,
        "p": p,
        "response": None if data.y is None else data.response,
        **_design(request, context),
        **_family(context),
        "critical_value": None,
        "pointwise_critical_value": context.reference.critical(settings.alpha),
        "degrees_of_freedom": context.reference.freedom,
        "notes": list(data.notes),
        "warnings": warnings,
        "timings": {"read": request.read_seconds},
        "initial_fit": {},
        "noise": _noise(request, context),
    }


def _design(request: Request, context: Context) -> dict[str, Any]:
    """Return what describes the dependence, and any weights and absorbed effects."""
    data, weighting = context.data, context.moments.weighting
    design: dict[str, Any] = data.design.describe()
    copies = data.design.copies
    if data.design.weights is not None and not np.array_equal(
        data.design.weights, copies if copies is not None else ()
    ):
        design["effective_n"] = len(data.z) / weighting.design_effect
    if request.data.absorbed:
        design["absorbed"] = list(request.data.absorbed)
    return design


def _family(context: Context) -> dict[str, Any]:
    """Return what a family's ratios are called, and its number of cases or events."""
    data, family = context.data, context.settings.family
    if family == "linear":
        return {}
    outcomes = data.response_columns[:, 0] if data.event is None else data.event
    events = round(
        float(np.sum(outcomes * (1.0 if data.design.copies is None else data.design.copies))), 3
    )
    return {"ratio": FAMILIES[family].ratio, "events": int(events) if events.is_integer() else None}


def _noise(request: Request, context: Context) -> dict[str, Any]:
    data, moments, truth = request.data, context.moments, context.data.truth
    n, p, centring = moments.n, len(data.names), moments.centring
    with np.errstate(over="ignore"):
        gamma = (moments.applied.variance / centring * moments.scale * moments.scale)[:p]
    missing, found = 1 - moments.variables.counts[:p] / n, describe_error(data, truth)
    if truth is not None:
        mistakes = (context.data.z[:, truth.columns] - truth.values)[truth.validated]
        gamma[truth.columns] = np.ma.masked_invalid(mistakes).var(axis=0).filled(0.0)
    if missing.any():
        share = f"{missing.mean():.0%}" if missing.mean() >= 0.01 else "under 1%"
        treatment = (
            data.missing if request.settings.family == "linear" and truth is None else "imputed"
        )
        found = describe_error(data, truth, f"{share} gaps, {treatment}")
    return found | {
        # Rounding undoes the trip through standard units.
        "gamma": {
            name: float(f"{g:.14g}") for name, g in zip(data.names, gamma.tolist(), strict=True)
        },
        "missing_share": {data.names[j]: float(missing[j]) for j in np.flatnonzero(missing)},
    }


def describe_error(data: Dataset, truth: Truth | None, *further: str) -> dict[str, Any]:
    """Return the record's entries on where the error is known from."""
    phrases = [data.noise.describe()] if data.noise_option else []
    if data.noise_option == UNSTATED:
        phrases = ["no error stated"]
    if data.instruments is not None:
        phrases = [
            f"instruments for {counted(len(data.instruments.columns), 'column')}",
            *phrases[: int(data.noisy.any())],
        ]
    if data.composition is not None:
        phrases.append(f"a composition of {len(data.composition.parts):,} parts")
    model: dict[str, Any] = (
        {"error_model": "classical"} if data.noise_option == "true_values" else {}
    )
    if truth is not None:
        model = {"error_model": "any", "validated": int(truth.validated.sum())}
        phrases = [f"error of any kind, with true values in {model['validated']:,} rows"]
    return {
        "option": data.noise_option and flag(data.noise_option),
        "description": "; ".join([*phrases, *further]) or "no error",
    } | model


@dataclass(frozen=True)
class Findings:
    """One response's own run record, and the rows of its side tables by name."""

    record: dict[str, Any]
    sides: dict[str, list[list[Any]]] = field(default_factory=dict)


def findings_of(record: dict[str, Any], fitted: Fitted, place: int, sets: Sets | None) -> Findings:
    """`record` is that of the response's group so far. `sets` are None if none were looked for."""
    data, model, joint = fitted.context.data, fitted.models[place], fitted.joints[place]
    initial = {data.names[j]: b for j, b in model.coefficients().items() if data.numbers[j]}
    record = record | {
        "response": data.response_names[model.response - len(data.names)],
        "initial_fit": initial,
        "notes": [*record["notes"]],
    }
    record["warnings"] = [*record["warnings"], *model.warnings()]
    record |= model_entries(model) if fitted.context.compared else {}
    found = Findings(record)
    if sets is not None:
        _add_sets(found, data, sets)
    if data.tests:
        found.sides["tests"], warnings = joint_test_rows(fitted, place)
        record["warnings"] += warnings
    if joint is not None and data.covariance:
        names, matrix = [data.names[j] for j in data.targets], joint.covariance(data.targets)
        found.sides["covariance"] = [
            [name, other, value]
            for name, values in zip(names, matrix.tolist(), strict=True)
            for other, value in zip(names, values, strict=True)
        ]
    return found


def _add_sets(found: Findings, data: Dataset, sets: Sets) -> None:
    """Add the sets that meet S, with a row for each member."""
    meeting = sets.meeting(data.wanted).found
    found.record["sets"] = {
        "count": len(meeting),
        "columns": int(data.numbers.max()),
        "detectable_effect": sets.detectable,
        "withheld": sets.withheld,
    }
    if sets.curved and meeting:
        names = some([data.names[j] for j in sets.curved], 3)
        found.record["notes"].append(
            f"The effect of {names} seems not to be straight, as at a recessive locus. The "
            "sets allow for that, and the rows do not: add squares with `terms`."
        )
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
            *(None if math.isnan(figure) else figure for figure in one.effect),
        ]
        for number, one in enumerate(meeting, 1)
        for j in one.members.tolist()
    ]


def joint_test_rows(fitted: Fitted, place: int) -> tuple[list[list[Any]], list[str]]:
    """Return a row for each joint test, and a warning for each that cannot be relied on."""
    rows, warnings = [], []
    for test in fitted.context.data.tests:
        wald = fitted.test(place, test)
        if wald.tested < test.size:
            warnings.append(
                f"The test of {test.name!r} is of the {wald.tested:,} of its {test.size:,} "
                "coefficients that the data can tell apart."
            )
        rows.append([test.name, wald.tested, wald.statistic, wald.p_value])
        status = list(STATUSES)[wald.status]
        cause = f"a coefficient in it has the status {status}: {STATUSES[status]}"
        if np.isnan(wald.statistic) and wald.status < STATUS["unidentified"]:
            cause = f"the rows or clusters are too few for its {test.size:,} coefficients"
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
    joined = {key: value for key, value in joined.items() if key not in ("intercept", "controls")}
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
    last = {"sets": [*MARKER_TYPES] * ("markers" in header)}
    # The parts of release 0.2.0 have no effects.
    if all(
        len(row) > len(first) + len(SIDE_TYPES["sets"]) + len(last["sets"])
        for row in header.get("sets", ())
    ):
        last["sets"] += SET_EFFECT
    sides = (side for side in SIDE_TYPES if side in header)
    return {side: side_table(side, header[side], first + last.get(side, [])) for side in sides}
