"""Cells such as <1.5, whose value is missing because of what it is."""

import numpy as np
import pandas as pd
import pytest

import eivci
from eivci.errors import InputError


@pytest.mark.parametrize(
    "spell",
    [
        lambda row: "<1.5",
        lambda row: ["< LOD", "BDL", "n.d."][row % 3],
        lambda row: f"<1.{row} µg/l" if row % 2 else f">={200 + row}",
    ],
)
@pytest.mark.parametrize("limit", [1.5, 2.3])
def test_the_advice_gives_least_squares_on_the_measured_rows(files, spell, limit):
    rng = np.random.default_rng(0)
    age = rng.normal(size=300)
    lead = (2 + 0.7 * age + 0.7 * rng.normal(size=300)).round(2)
    y, measured = lead + rng.normal(size=300), lead >= limit
    cells = [value if measured[row] else spell(row) for row, value in enumerate(lead)]
    path = files.save(pd.DataFrame({"y": y, "age": age, "lead": cells}).to_csv(index=False))
    with pytest.raises(
        InputError, match=r"column 'lead': .* is beyond a detection limit"
    ) as caught:
        eivci.fit(path, gamma=0)
    *gaps, treatment = files.advice(caught.value)
    assert len(gaps) <= 3
    result = eivci.fit(path, gamma=0, draws=100, na=[one["na"] for one in gaps], **treatment)
    design = np.column_stack([age, lead, np.ones(300)])[measured]
    np.testing.assert_allclose(
        result.table["estimate"], np.linalg.lstsq(design, y[measured])[0][:2], 1e-6
    )
    assert not any("anchored" in warning for warning in result.warnings)
    kept = eivci.fit(path, gamma=0, draws=100, na=[one["na"] for one in gaps])
    assert any("beyond a detection limit" in warning for warning in kept.warnings)


@pytest.mark.parametrize(
    ("cell", "na", "is_limit"),
    [("BDL", "BDL", True), ("<1.5", "<*", True), ("-99", -99, False), ("-99", [-99.0], False)],
)
def test_na_may_be_one_word_or_a_number(files, cell, na, is_limit):
    y, age, lead = np.random.default_rng(0).normal(size=(3, 100))
    frame = pd.DataFrame({"y": y, "age": age, "lead": [cell] * 10 + list(lead[10:])})
    result = eivci.fit(files.save(frame.to_csv(index=False)), gamma=0, draws=100, na=na)
    assert any("beyond a detection limit" in warning for warning in result.warnings) == is_limit


def test_one_message_covers_the_limits_of_every_column(files):
    content = "a,b\n1.5,2\n<0.5,3\n2.5,>200\n3.5,4\n"
    *gaps, _ = files.advice(files.error(content))
    rows = files.values(content, na=[one["na"] for one in gaps])
    assert rows == [[1.5, 2], [None, 3], [2.5, None], [3.5, 4]]


def test_classes_are_not_limits(files):
    assert "--categorical age" in files.refusal("y,age\n1,<18\n2,18-64\n3,>64\n")
    assert "--categorical age" in files.refusal("y,age\n1,<65\n2,>=65\n3,<65\n")
