"""Rows of labels, units or codes under a header, and files that hold two tables."""

import numpy as np
import pandas as pd
import pytest

from eivci.io import Expected, as_table
from eivci.options.inputs import Format

NAMES = "id,y,a,b,c\n"
VALUES = np.random.default_rng(0).normal(size=(30, 4)).round(3)
IDS = [f"S{row:03}" for row in range(30)]
PLACES = [f"{first}{second}land" for first in "ABCDEF" for second in "aeiou"]
MONTHS = [f"{2000 + row // 12}{row % 12 + 1:02}" for row in range(30)]


def body(keys=IDS, values=VALUES):
    return pd.DataFrame(values, index=keys).to_csv(header=False)


def is_clean(table, values=VALUES):
    last = range(len(table.names) - values.shape[1], len(table.names))
    return np.array_equal(table.numbers(last), values)


IMPORT_IDS = ",".join(f'"{{""ImportId"":""QID{k}""}}"' for k in range(5))


@pytest.mark.parametrize(
    ("labels", "keys"),
    [
        (",mmHg,kg,cm,g\n", IDS),
        ("[-],[mmHg],[kg],[%],[g/l]\n", IDS),
        ("Subject,Blood pressure,Body mass,Height,Salt\n,mmHg,kg,cm,g\n", IDS),
        (f'Response ID,How calm?,"Rested,\nor not?",Busy,Content\n{IMPORT_IDS}\n', IDS),
        ("Transform:,2,5,2,6\n", [f"{month}/1/2000" for month in range(1, 31)]),
        ("factors,0,1,1,0\ntransform,5,5,2,1\n", MONTHS),
        ("tcode,5,5,2,1\n", PLACES),
        ("Units,kg,kg,1,%\n", PLACES),
    ],
)
def test_rows_that_are_surely_labels_are_skipped_with_a_note(files, labels, keys):
    table = files.read(NAMES + labels + body(keys))
    assert is_clean(table) and table.labels(0) == keys and not table.warnings
    assert ["under the header" in note for note in table.notes] == [True]


@pytest.mark.parametrize(
    ("labels", "keys"),
    [
        (",kg,kg,kg,kg\n", PLACES),
        (",mmHg,1,cm,g\n", IDS),
        (",,kg,,\n", IDS),
        ("x,7,8,low,9\n", PLACES),
        ("name,first,second,third,fourth\n", PLACES),
    ],
)
def test_the_advice_on_doubtful_words_gives_the_clean_table(files, labels, keys):
    content = NAMES + labels + body(keys)
    try:
        files.read(content).numbers(range(1, 5))
    except ValueError as refusal:
        option = next(one for one in files.advice(refusal) if "label_rows" in one)
        assert "line 2, column" in str(refusal)
    else:
        pytest.fail("The row was not questioned.")
    assert is_clean(files.read(content, **option))


@pytest.mark.parametrize(
    ("codes", "keys"),
    [("code,2,5,2,6\n", IDS), (",1,2,3,4\n", PLACES), ("kind,2,5,2,6\n", PLACES)],
)
def test_a_row_that_may_be_codes_gets_a_warning_that_either_answer_ends(files, codes, keys):
    content = NAMES + codes + body(keys)
    (warning,) = files.read(content).warnings
    skip, keep = (files.read(content, **option) for option in files.advice(warning))
    assert "line 2" in warning and is_clean(skip) and keep.n_rows == 31
    assert skip.warnings == keep.warnings == []


@pytest.mark.parametrize(
    "first", ["S,0,0,0,0", "S0,100,100,100,100", "S0,NA,NA,NA,NA", "S0,,,,", "unit,0.5,1,2,3"]
)
def test_an_odd_first_observation_is_kept(files, first):
    table = files.read(f"{NAMES}{first}\n{body(PLACES)}")
    assert (table.n_rows, table.notes, table.warnings) == (31, [], [])


def test_a_first_observation_of_words_for_gaps_is_never_skipped(files):
    content = f"{NAMES}S,refused,<0.5,not done,n.d.\n{body()}"
    assert files.read(content).n_rows == 31


def test_a_row_of_codes_may_have_its_heading_last(files):
    rows = "".join(f"{row}.5,{row % 3},1/{row}/2000\n" for row in range(1, 13))
    assert files.read(f"a,b,date\n5,2,Transform:\n{rows}").n_rows == 12


def test_label_rows_need_a_header_and_leave_data(files):
    assert "--skip-rows" in files.refusal(NAMES + body(), label_rows=1, header=False)
    assert "leaves none" in files.refusal(NAMES + body(), label_rows=30)
    assert "0 or more" in files.refusal(NAMES + body(), label_rows=-1)


@pytest.mark.parametrize("labels", ["", "kind,2,5,2,6\n"])
def test_a_table_like_the_data_may_have_their_label_rows_or_not(files, labels):
    expected = Expected(Format(label_rows=1), frozenset("yabc"), rows=30)
    path = files.save(NAMES + labels + body(PLACES))
    assert is_clean(as_table(path, "mask", Format(), expected))


SECOND = VALUES[:12] + 1
YEARS = list(range(2000, 2012))


@pytest.mark.parametrize("keys", [YEARS, MONTHS[:12]])
@pytest.mark.parametrize("between", ["\n Annual Factors: January-December \n", "\n\n", ""])
@pytest.mark.parametrize("sep", [",", "  "])
def test_of_stacked_series_the_first_is_read_and_the_note_leads_to_the_next(
    files, keys, between, sep
):
    names = ",A,B,C,D\n"
    tables = f"{names}{body(MONTHS)}{between}{names}{body(keys, SECOND)}".replace(",", sep)
    content = f"Monthly returns.\n\n{tables}\nCopyright nobody\n"
    table = files.read(content)
    assert is_clean(table) and table.row_labels == MONTHS and not table.warnings
    (option,) = files.advice(table.notes)
    assert is_clean(files.read(content, **option), SECOND)


@pytest.mark.parametrize(
    "between", [f"\n{NAMES}", f"\nWomen\n{NAMES}", "\nid,p,q,r,s\n", "id,p,q,r,s\n"]
)
def test_a_second_table_that_may_continue_the_first_is_refused_with_a_way_to_each(files, between):
    content = NAMES + body() + between + body(IDS[:12], SECOND)
    first, second = (files.read(content, **one) for one in files.advice(files.error(content)))
    assert is_clean(first) and is_clean(second, SECOND)
    assert "read only the table that ends in line 31" in first.warnings[0]


@pytest.mark.parametrize("width", [2, 7])
def test_a_titled_second_table_of_another_width(files, width):
    other = pd.DataFrame(np.ones((5, width)) / 8, IDS[:5]).add_prefix("v").to_csv(index_label="id")
    assert is_clean(files.read(f"{NAMES}{body()}\nTable 2\n{other}"))


def test_files_joined_with_their_headers_are_one_table(files):
    table = files.read(NAMES + body(IDS[:9], VALUES[:9]) + NAMES + body(IDS[9:], VALUES[9:]))
    assert is_clean(table) and "line 11, where the header comes again" in table.notes[0]


@pytest.mark.parametrize(("names", "rows"), [("ab", 2), (["a", "b", "total"], 3)])
def test_a_total_among_variances_is_skipped_unless_it_is_a_variable(files, names, rows):
    path = files.save("name,variance\na,0.04\nb,0.05\nTotal,0.09\n")
    expected = Expected(names=frozenset(names), per_variable=True)
    assert as_table(path, "gamma", Format(), expected).n_rows == rows


@pytest.mark.parametrize("seed", range(40))
def test_no_clean_table_loses_a_row_or_gains_a_remark(files, seed):
    rng = np.random.default_rng(seed)
    rows = int(rng.integers(8, 150))
    draws = [
        lambda: rng.normal(size=rows).round(rng.integers(1, 5)),
        lambda: rng.integers(1, 6, rows),
        lambda: rng.poisson(3, rows) * rng.choice([1, np.nan], rows, p=[0.8, 0.2]),
        lambda: rng.choice(["low", "high dose", "kg"], rows),
    ]
    kinds = [0, 1, *rng.integers(0, 4, rng.integers(1, 8))]
    frame = pd.DataFrame({f"v{at}": draws[kind]() for at, kind in enumerate(kinds)})
    table = files.read(frame.to_csv(index=False))
    assert (table.n_rows, table.notes, table.warnings) == (rows, [], [])


@pytest.mark.parametrize("sep", [",", ";", "\t"])
def test_three_rows_with_a_cell_over_many_lines(files, sep):
    content = 'y,x,note\n1.5,2,"one\ntwo\nthree\nfour\nfive"\n2.5,3,b\n'.replace(",", sep)
    table = files.read(content)
    assert table.numbers([0, 1]).tolist() == [[1.5, 2], [2.5, 3]]
    assert table.labels(2) == ["one\ntwo\nthree\nfour\nfive", "b"]
