import json

import eivci
from eivci.core.statuses import STATUSES
from eivci.store.schema import COLUMNS, SIDE_COLUMNS
from tests.conftest import ROOT


def test_the_page_explains_every_column_status_and_entry_of_the_record():
    page = (ROOT / "docs" / "output.md").read_text("utf-8")
    words = set(STATUSES).union(*COLUMNS.values(), *SIDE_COLUMNS.values())
    data = eivci.simulate(p=12)
    words.update(eivci.fit(data.z, data.y, gamma=0.25, S="1").record)
    words.update(eivci.study({"design": "pure-noise", "runs": 2, "sets": True}).columns)
    for record in (ROOT / "tests" / "fixtures" / "format-1").glob("*.run.json"):
        words.update(json.loads(record.read_bytes()))
    assert [word for word in sorted(words) if f"`{word}`" not in page] == []
