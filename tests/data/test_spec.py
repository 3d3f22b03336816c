import gzip
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eivci.data.names import Names
from eivci.data.spec import Chooser
from eivci.errors import InputError

GENES = [f"x{j}" for j in range(1, 13)]
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=200)
any_names = st.lists(
    st.text("ab12 ,:*?[]\"'@#\tAé", min_size=1, max_size=5) | st.just("all"),
    min_size=1,
    max_size=8,
    unique=True,
)


def no_files(option, path):
    raise InputError(f"`{option}`: no file {path}")


def choose(spec, names=GENES, lines=no_files):
    chooser = Chooser(Names(names, "data.csv"), len(names), lines)
    return sorted(chooser.choose("S", spec).chosen)


@pytest.mark.parametrize(
    ("spec", "expected"),
    [
        ("all", list(range(12))),
        (" ALL ", list(range(12))),
        ("3", [2]),
        ("1:3", [0, 1, 2]),
        (" 12 , 2 : 3,,2,", [1, 2, 11]),
        ("#4,#6:7", [3, 5, 6]),
        ("x10,X2, x 3", [1, 2, 9]),
        ("x1*", [0, 9, 10, 11]),
        ("X1?", [9, 10, 11]),
        ("x[2-4]", [1, 2, 3]),
        (["x5", "x1?"], [4, 9, 10, 11]),
        (np.array(["x2", "x1"]), [0, 1]),
    ],
)
def test_grammar(spec, expected):
    assert choose(spec) == expected


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("0", "from 1, not 0"),
        ("0:5", "from 1, not 0"),
        ("13", "has 12 covariates"),
        ("1:99999999999", "out of range"),
        ("1:" + "9" * 5000, "out of range"),
        ("5:2", "Write 2:5"),
        ("1-3", "^`S`: A range takes a colon: write 1:3"),
        ("1..3", "^`S`: A range takes a colon: write 1:3"),
        ("2:", "^`S`: A range has two ends"),
        ("-1", "as in 1:10"),
        ("5:", "two ends"),
        ("x2:x5", "write 2:5"),
        ("x122", "Did you mean 'x12'"),
        ("gene*", "matches no covariate"),
        ([1, 2], "could count from 0 or from 1"),
        (np.arange(3), "could count from 0 or from 1"),
        (range(3), "could count from 0 or from 1"),
        (3, "could count from 0 or from 1"),
        (["3"], "it is a name"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_refusals(spec, message):
    with pytest.raises(InputError, match=message):
        choose(spec)


@pytest.mark.parametrize(
    ("spec", "expected"),
    [
        ("a,b", [2]),
        ("b,a", [0, 1]),
        ('"a,b",a', [0, 2]),
        ("'a,b'", [2]),
        ("chr1:200,m[1]", [3, 4]),
        ("m[*", [4]),
        ("2020", [6]),
        ("5'UTR,a", [0, 7]),
        ("p*", [8]),
    ],
)
def test_awkward_names(spec, expected):
    names = ["a", "b", "a,b", "chr1:200", "m[1]", "m1", "2020", "5'UTR", "p*", "pq"]
    assert choose(spec, names) == expected


def test_a_number_that_names_another_column_must_be_settled():
    names = ["3", "2", "z", "1:2"]
    for spec in ("3", "1:2"):
        with pytest.raises(InputError, match=f"""'"{spec}"' for the name or '#{spec}'"""):
            choose(spec, names)
    assert [choose(spec, names) for spec in ('"3"', "#3", "2", ["3"])] == [[0], [2], [1], [0]]


def test_a_column_called_all():
    with pytest.raises(InputError, match="'#1:2' for every covariate"):
        choose("all", ["all", "b"])
    assert choose("ALL", ["ALL", "b"]) == [0]
    assert choose("all", ["ALL", "b"]) == [0, 1]


def test_case_is_forgiven_only_when_it_cannot_mislead():
    assert choose("Age", ["age", "Age"]) == [1]
    with pytest.raises(InputError, match="could be any of 'age', 'Age'"):
        choose("AGE", ["age", "Age"])


def test_the_nearest_of_very_many_names():
    names = [f"gene_{j:06d}" for j in range(100_000)]
    with pytest.raises(InputError, match="Did you mean 'gene_073125'"):
        choose("gen_073125", names)


@pytest.mark.parametrize(
    "content",
    [
        b"a\nc\n",
        b"# chosen\r\n\r\n A \r\n'c'",
        b"a\rc\r",
        b"\xef\xbb\xbfa,c",
        "a\nc\n".encode("utf-16"),
        b'"a",,\n"c",,\n',
        b"a;\nc;\n",
        b"a\tc\n",
        b"1\n3\n",
        gzip.compress(b"a\nc\n", mtime=0),
    ],
)
def test_lists_as_people_save_them(read, frame, save, content):
    assert read(frame, S="@" + save(content, "my, list.txt")).targets.tolist() == [0, 2]


def test_a_list_combines_with_other_items_and_reports_its_line(read, refusal, frame, save):
    save("a\n\ncc\n", "bad.txt")
    assert "bad.txt, line 3" in refusal(frame, S="@bad.txt")
    assert "write @bad.txt" in refusal(frame, S="bad.txt")
    assert "absent.txt: no such file" in refusal(frame, S="@absent.txt")
    assert "chooses no covariate" in refusal(frame, S="@" + save("# none\n", "none.txt"))
    assert "no column '@loop.txt'" in refusal(frame, S="@" + save("@loop.txt", "loop.txt"))
    assert read(frame, S="4,@" + save("a", "a.txt")).targets.tolist() == [0, 3]
    assert read(frame, S=Path("a.txt")).targets.tolist() == [0]


@seeded
@given(st.lists(st.tuples(st.integers(1, 12), st.integers(0, 11)), min_size=1, max_size=6))
def test_ranges_choose_their_union(ranges):
    ends = [(first, min(first + length, 12)) for first, length in ranges]
    spec = ",".join(f"{first}:{last}" for first, last in ends)
    assert choose(spec) == [j - 1 for j in range(1, 13) if any(a <= j <= b for a, b in ends)]


@seeded
@given(any_names, st.data())
def test_any_names_can_be_chosen_by_quoting_listing_or_numbering(names, data):
    picked = sorted(data.draw(st.sets(st.sampled_from(range(len(names))), min_size=1)))
    # The trailing spaces keep the whole text from being a name itself.
    quoted = ",".join('"' + names[j].replace('"', '""') + '"' for j in picked) + ",      ,"
    assert choose(quoted, names) == picked
    assert choose([names[j] for j in picked], names) == picked
    assert choose(",".join(f"#00000{j + 1}" for j in picked), names) == picked


@seeded
@given(any_names, st.data())
def test_an_exact_name_chooses_its_column_or_is_called_ambiguous(names, data):
    position = data.draw(st.sampled_from(range(len(names))))
    try:
        chosen = choose(names[position], names)
    except InputError as failure:
        assert "Write '\"" in str(failure)
    else:
        assert chosen == [position]


@seeded
@given(any_names, st.text("ab120 ,:*?[]!^-\\\"'@#\n\0", max_size=12) | st.text(max_size=8))
def test_any_text_gives_positions_in_range_or_a_refusal(names, spec):
    try:
        chosen = choose(spec, names)
    except InputError as failure:
        assert str(failure).startswith("`S`")
    else:
        assert set(chosen) <= set(range(len(names)))
