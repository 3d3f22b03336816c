"""A fit's sets on their way to the result: in a plan's header, and then as a table."""

from typing import Any

from eivci.dataset import Dataset
from eivci.results import STATUSES
from eivci.sets.search import Sets


def with_sets(header: dict[str, Any], data: Dataset, sets: Sets) -> dict[str, Any]:
    """Add the sets that meet S to a header, with a row for each member, and to its record."""
    found, record = sets.meeting(data.targets).found, header["record"]
    record["sets"] = {
        "count": len(found),
        "columns": int(data.numbers.max()),
        "detectable_effect": sets.detectable,
        "withheld": sets.withheld,
    }
    if sets.withheld:
        record["notes"].append(f"No sets were looked for, as {STATUSES[sets.withheld]}.")
    rows = [
        [number, int(data.numbers[j]), data.names[j], j == one.lead, one.p_value]
        for number, one in enumerate(found, 1)
        for j in one.members.tolist()
    ]
    return header | {"sets": rows}
