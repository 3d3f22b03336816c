"""The help pages: plain text, grouped by topic."""

import shutil
import textwrap
from collections.abc import Iterable, Mapping, Sequence

from eivci.cli.command import PROGRAM_OPTIONS, Command
from eivci.options import Option, groups_of
from eivci.options.spelling import as_flags

_WIDEST = 100
_NARROWEST = 50
_LONGEST_TERM = 20
"""A longer term gets a line to itself, so that it does not narrow every description."""


def program_help(commands: Iterable[Command]) -> str:
    """Return what `eivci --help` prints."""
    examples = (
        "eivci simulate --design base --out demo",
        "eivci fit data.parquet --gamma diag.csv --S 1:10",
        "eivci fit --help",
    )
    return _page(
        "Usage: eivci COMMAND [OPTIONS]",
        _paragraph(
            "Confidence intervals and simultaneous bands for linear regression on many "
            "covariates that are measured with error or have gaps."
        ),
        _section("Commands", _rows({command.name: command.summary for command in commands}, 11)),
        _section("Options", _rows({_term(option): option.help for option in PROGRAM_OPTIONS})),
        _examples(examples),
    )


def command_help(command: Command) -> str:
    """Return what `eivci COMMAND --help` prints."""
    sections = [
        _section(
            group.title,
            _paragraph(as_flags(group.about), "  "),
            _rows({_term(option): as_flags(option.help) for option in group.options}),
        )
        for group in groups_of(command.name)
    ]
    sections += [
        _section(glossary.title, _paragraph(glossary.about, "  "), _rows(glossary.terms))
        for glossary in command.glossaries
    ]
    paragraphs = [_paragraph(text) for text in (command.summary, *command.about.split("\n\n"))]
    # The examples come last, where they stay on the screen after a long page.
    return _page(f"Usage: {command.usage}", *paragraphs, *sections, _examples(command.examples))


def _term(option: Option) -> str:
    spellings = ", ".join(filter(None, (option.short, *option.flags)))
    return f"{spellings} {option.metavar}".rstrip()


def _page(*parts: str) -> str:
    return "\n\n".join(parts) + "\n"


def _section(title: str, *parts: str) -> str:
    return f"{title}:\n" + "\n\n".join(filter(None, parts))


def _examples(lines: Sequence[str]) -> str:
    return _section("Examples", "\n".join(f"  {line}" for line in lines))


def _rows(rows: Mapping[str, str], longest: int = _LONGEST_TERM) -> str:
    margin = " " * (longest + 4)
    lines = []
    for term, text in rows.items():
        if len(term) > longest:
            lines += [f"  {term}", _paragraph(text, margin)]
        else:
            lines.append(f"  {term:{longest + 2}}" + _paragraph(text, margin).lstrip())
    return "\n".join(lines)


def _paragraph(text: str, margin: str = "") -> str:
    width = min(max(shutil.get_terminal_size().columns - 1, _NARROWEST), _WIDEST)
    return textwrap.fill(
        text,
        width,
        initial_indent=margin,
        subsequent_indent=margin,
        break_on_hyphens=False,
        break_long_words=False,
    )
