"""A report's tables in LaTeX. The file compiles alone, and a paper can input it with no package."""

import re
import unicodedata
from collections.abc import Iterator

from eivci.report.paper.contents import Report
from eivci.report.paper.tables import Table, tables_of
from eivci.report.text import escaped as spelled
from eivci.report.text import visible

_LINES_ON_A_PAGE, _WIDEST_CELL = 42, 24
# LaTeX makes \@nodocument into \relax once a document has begun.
_OPENING = r"""% Written by eivci. Compile this file as it is, or \input it into a paper.
\expandafter\ifx\csname @nodocument\endcsname\relax
  \def\eivcibegin{}\def\eivciend{}
\else
  \def\eivcibegin{\documentclass{article}\usepackage[margin=15mm]{geometry}\begin{document}}
  \def\eivciend{\end{document}}
\fi
\eivcibegin"""
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
)
_SIGNS = {
    **{sign: "\\" + sign for sign in "#$%&_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", '"': r"{\ttfamily\char34}"},
    **{"`": r"{\ttfamily\char18}", "'": "'{}", "-": "-{}", "[": "{[}", "*": "{*}", "†": r"\dag{}"},
    **{"–": "--{}", "—": "---{}", "−": "$-$", "×": r"$\times$", "±": r"$\pm$", "²": "$^2$"},
    **{"≤": r"$\leq$", "≥": r"$\geq$", "°": r"$^\circ$", "µ": r"$\mu$", "’": "'{}"},
    **{
        letter: f"\\{name}{{}}"
        for letter, name in zip(
            "ßæÆøØœŒłŁ", ("ss", "ae", "AE", "o", "O", "oe", "OE", "l", "L"), strict=True
        )
    },
    **{
        letter: f"$\\{name}$"
        for letter, name in zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ", _GREEK.split(), strict=True)
    },
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
_NUMBERS = re.compile(r"(?:[-\d.,e+<()\[\] *†]|inf)+")


def rendered(report: Report) -> bytes:
    """Return the file's content, which is ASCII."""
    lines = [line for table in tables_of(report) for line in _lines(table)]
    return "\n".join([_OPENING, *(lines or ["No row was reported."]), r"\eivciend", ""]).encode()


def escaped(text: str) -> str:
    """Return text that is set as it reads, with an escape for any letter that pdfLaTeX lacks."""
    return "".join(map(_character, unicodedata.normalize("NFC", visible(text))))


def _character(character: str) -> str:
    if character in _SIGNS or character.isascii():
        return _SIGNS.get(character, character)
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{letter}}}"
    return escaped(spelled(character))


def _cell(text: str, left: bool) -> str:
    if not left and _NUMBERS.fullmatch(text):
        return escaped(text).replace("-{}", "$-$").replace("inf", r"$\infty$")
    if len(text) <= _WIDEST_CELL:
        return escaped(text)
    side = "right" if left else "left"
    return rf"\parbox[t]{{9em}}{{\ragged{side} {escaped(text)}\strut}}"


def _lines(table: Table) -> Iterator[str]:
    """A long table goes on in further floats, each with the header."""

    def rows(some: list[list[str]]) -> list[str]:
        return [" & ".join(map(_cell, row, table.left)) + r" \\" for row in some] + [
            r"\hline"
        ] * bool(some)

    starts = [0]
    for line, row in enumerate(table.body):
        # The lines of one name stay together.
        starts += [line] * (line - starts[-1] >= _LINES_ON_A_PAGE and bool(row[0]))
    for start, stop in zip(starts, [*starts[1:], None], strict=True):
        yield from (r"\begin{table}[htp]", r"\centering\footnotesize")
        yield from [rf"\caption{{{escaped(table.caption[:400])}}}\smallskip"] * (start == 0)
        yield r"\begin{tabular}{" + "".join("l" if left else "r" for left in table.left) + "}"
        yield from (r"\hline", *rows(table.header), *rows(table.body[start:stop]))
        yield from rows(list(table.footer)) if stop is None else ()
        yield from (r"\end{tabular}", r"\par\smallskip\raggedright")
        yield from (escaped(note) + r"\par" for note in table.notes if stop is None)
        yield from (r"\end{table}", *[r"\clearpage"] * (len(starts) > 1))
