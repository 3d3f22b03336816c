"""Terms, contrasts and joint tests, from the text that a user types to columns and weights."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from eivci.data.expressions import parse_contrast, parse_term
from eivci.data.names import Names
from eivci.errors import InputError

ODD = ["x1", "x10", "e1", "IL-6", "chr1:200", "weight (kg)", "m[1,2]", "p/q", "größe", "it's"]
NAMES = Names(ODD, "the data")
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)


def weights_of(data):
    (found,) = data.contrasts
    names = [data.names[column] for column in found.columns]
    return dict(zip(names, found.weights.tolist(), strict=True))


def column(at, quoted):
    return f'"{ODD[at]}"' if quoted else ODD[at], np.eye(len(ODD))[at]


def combined(parts):
    """Sums and multiples as text, each with its weights worked out by NumPy."""
    numbers, space = st.sampled_from(["2", "0.5", "1e1", ".25"]), st.sampled_from(["", " "])
    return st.one_of(
        st.builds(lambda a, b, s: (f"{a[0]}{s}+{s}{b[0]}", a[1] + b[1]), parts, parts, space),
        st.builds(lambda a, b, s: (f"{a[0]}{s}-{s}({b[0]})", a[1] - b[1]), parts, parts, space),
        st.builds(lambda k, a: (f"{k}*({a[0]})", float(k) * a[1]), numbers, parts),
        st.builds(lambda k, a: (f"-({a[0]})/{k}", -a[1] / float(k)), numbers, parts),
    )


columns = st.builds(column, st.integers(0, len(ODD) - 1), st.booleans())


@seeded
@given(st.recursive(columns, combined, max_leaves=8))
def test_any_sum_gets_its_weights(case):
    text, weights = case
    if np.abs(weights).max() > 1e-9:
        found = parse_contrast(text, NAMES, lambda name: "")
        assert_allclose([found.get(at, 0) for at in range(len(ODD))], weights, atol=1e-9)


@seeded
@given(st.lists(st.sampled_from([*ODD, *"+-*/^()=,:\"'` 0.", "1e999", "2", "**"]), max_size=9))
def test_any_text_is_parsed_or_refused(pieces):
    for parse in parse_contrast, parse_term:
        try:
            found = parse("".join(pieces), NAMES, lambda name: "")
        except InputError as refusal:
            assert str(refusal).startswith(("`contrast`: ", "`terms`: "))
        else:
            assert found and set(found) <= {None, *range(len(ODD))}


@pytest.mark.parametrize(
    ("text", "weights"),
    [
        ("a-b", {"a-b": 1}),
        ("a - b", {"a": 1, "b": -1}),
        ("2a == b", {"a": 2, "b": -1}),
        ("a - 2019", {"a": 1, "2019": -1}),
        ('2019.0*a - "2019"/2', {"a": 2019, "2019": -0.5}),
    ],
)
def test_a_columns_own_name_comes_first(read, frame, text, weights):
    frame = frame.rename(columns={"c": "a-b", "d": "2019"})
    assert weights_of(read(frame, contrast=text)) == weights


def test_a_name_that_looks_like_a_list_or_a_term(read, refusal, frame):
    frame = frame.rename(columns={"c": "a,b", "d": "a*b"})
    data = read(frame, test="a,b", terms="a*b", S="a*b")
    assert data.tests[0].columns.tolist() == [2] and data.targets.tolist() == [3]
    assert not data.terms and "is a covariate already" in data.notes[0]
    frame = frame.rename(columns={"a*b": "2"})
    assert "both a number and a column" in refusal(frame, contrast="2*a")


def test_terms_with_odd_names(read, frame):
    frame.columns = ["y", "IL-6", "m[1,2]", "weight, kg", "it's"]
    terms = ["IL-6*m[1,2]", '"weight, kg"^2', "it's:IL-6"]
    data = read(frame, terms=",".join(terms), S=terms[::2])
    _, a, b, c, d = frame.to_numpy().T
    assert data.names[4:] == terms and data.targets.tolist() == [4, 6]
    assert_array_equal(data.z[:, 4:], np.c_[a * b, c**2, d * a])


def test_terms_with_a_factor(read, frame):
    frame["arm"] = np.resize(["low", "high", "placebo"], 40)
    options = {"categorical": "arm", "reference": "arm=placebo", "terms": "a*arm"}
    data = read(frame, **options, S="a*arm", test="a*arm", contrast="a + a * arm=low")
    assert [data.names[j] for j in data.targets] == ["a*arm=high", "a*arm=low"]
    assert_array_equal(data.tests[0].columns, data.targets)
    assert_array_equal(data.z[:, -1], frame.a * (frame.arm == "low"))
    assert weights_of(data) == {"a": 1, "a*arm=low": 1}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"contrast": "dose=3"}, "is no level of 'dose', whose levels are '1', '2'"),
        ({"contrast": "dose=2 - dose=b"}, "is no level of 'dose'"),
        ({"test": "dose=3"}, "is no level of 'dose'"),
        ({"test": "dose=1"}, "is a reference level"),
        ({"contrast": "a - b, b - c"}, "a --contrast of its own"),
        ({"contrast": "a*b"}, "is not linear"),
        ({"contrast": "1e200*a"}, "too large or too small"),
        ({"contrast": "a - y"}, "it is the response"),
        ({"contrast": "__import__('os')"}, "has no column '__import__'"),
        ({"terms": "a^0.5"}, "no whole number"),
        ({"terms": "a*b,b*a"}, "repeats an earlier term"),
        ({"terms": "a"}, "no product"),
        ({"reference": "dose=3"}, "has no level '3'"),
    ],
)
def test_refusals(refusal, frame, options, message):
    frame["dose"] = np.arange(40) % 2 + 1
    assert message in refusal(frame, categorical="dose", **options)


@pytest.mark.parametrize("text", ["dose=2 = 3", "dose=2=3", "dose = 3"])
def test_a_level_against_a_value(read, frame, text):
    frame["dose"] = np.arange(40) % 2 + 1
    data = read(frame, categorical="dose", contrast=text)
    assert weights_of(data) == {"dose=2": 1} and data.contrasts[0].constant == -3
