"""Why a cell that should be a number is not, and which option leads from there to the right fit."""

import re
import shlex
from collections.abc import Sequence

from eivci.errors import some
from eivci.io.read_options import ReadOptions
from eivci.io.text.notation import is_beyond_limit, label, may_be_unmeasured, read
from eivci.io.text.word_values import Fault
from eivci.wording import as_typed, clipped, listed

_SEVERAL_CELLS = re.compile(r"\d[\t;|~]|[\t;|~]\d|\d[ ,:]+-?\d+[.,]\d")
_DATE_OR_TIME = re.compile(r"\d{4}-\d\d-\d\d( \d\d:[\d:.]+)?|\d\d:\d\d:[\d.]+")
_MOST_SPELLINGS = 4


def why_no_number(place: str, word: str, fault: int, count: int) -> str:
    """Explain the first of the `count` faulty cells in a column of numbers."""
    start = f"{place}: {clipped(word)!r}"
    if fault == Fault.AMBIGUOUS:
        _, point, comma = read(word)
        return (
            f"{start} could be {label(point)} or {label(comma)}. "
            "Name the decimal mark with `decimal='.'` or `decimal=','`"
        )
    if fault == Fault.MIXED:
        return (
            f"{start} has another decimal mark than the rest of its column. Correct the "
            "cell or, if the column has thousands separators, name its mark with `decimal`."
        )
    more = f", nor are {count - 1:,} more in this column" if count > 2 else ""
    advice = f"Correct it or, if it marks a gap, give `na`={clipped(word)!r}."
    return f"{start} is not a number{more}. {advice}"


def if_not_data(label_rows: int, fmt: ReadOptions) -> str:
    """Advise on a first row with words in it, below a header and `label_rows` rows of labels."""
    names = fmt.remedy("pass over what is above it with `skip_rows`", "put it first")
    units = fmt.remedy(f"give `label_rows={label_rows + 1}`", "delete it")
    return f" If this row holds the names, {names}; if it holds units or labels, {units}."


def if_formatted(word: str) -> str:
    """Advise on a sheet's cell, whose display format can turn a number into a date."""
    if not _DATE_OR_TIME.fullmatch(word):
        return ""
    return " If it is a number shown as a date or time, set the format of the cells to General."


def why_beyond_limit(place: str, word: str, count: int, words: Sequence[str]) -> str:
    """Explain a cell such as <1.5, one of `count` in its column. `words` are the table's faults.

    Such a gap depends on the missing value itself, which no way of filling gaps allows for.
    Choosing rows by a covariate leaves the regression as it is; choosing by the response does not.
    """
    spellings = list(dict.fromkeys(filter(is_beyond_limit, words)))
    if len(spellings) > _MOST_SPELLINGS:
        spellings = list(dict.fromkeys(f"{w[0]}*" if w[0] in "<>≤≥" else w for w in spellings))
    options = listed([*(f"`na={one!r}`" for one in spellings), "`missing='drop'`"], "and")
    more = f", as are {count - 1:,} more in this column" if count > 2 else ""
    unsure = may_be_unmeasured(word)
    plain = " If it only means that nothing was measured, `na` is enough." if unsure else ""
    return (
        f"{place}: {clipped(word)!r} is beyond a detection limit{more}. Filling such gaps, or "
        f"putting a number in them, biases the fit. For a covariate, leave out those rows with "
        f"{options}, which is valid if its own measurement error is small. A response with a "
        f"limit needs censored regression, which eivci does not do.{plain}"
    )


def why_text(source: str, names: Sequence[str], word: str, in_file: bool) -> str:
    """Explain columns that are mostly text, given a word from the first."""
    name, *others = names
    also = f" There is text in {some(others)} too." if others else ""
    if in_file and _SEVERAL_CELLS.search(word) and not _DATE_OR_TIME.match(word):
        also += " If it is really several columns, name their separator with `sep`."
    one, every = shlex.split(f"{as_typed(name)} {as_typed(name, *others)}")
    return (
        f"{source}: column {name!r} holds text, such as {clipped(word)!r}.{also} Add "
        f"`drop={every if len(others) <= 5 else one!r}` to leave it out, `id={name!r}` if it "
        f"labels the rows, or `categorical={one!r}` to make it a factor."
    )
