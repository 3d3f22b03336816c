"""Write the manual's reference pages from the option records and the docstrings.

Run `make docs` after a change to either. A test fails while the pages are out of date.
"""

import inspect
import re
from functools import cached_property
from pathlib import Path

import typer

import eivci
from eivci.cli.app import app
from eivci.cli.commands import COMMANDS
from eivci.core.wording import spelled_out
from eivci.options import Kind, groups_of
from eivci.options.catalogue import GROUPS
from eivci.options.spelling import as_flags

DOCS = Path(__file__).resolve().parent.parent / "docs"
MADE = (
    "<!-- Written by scripts/write_reference.py. Change the code that it reads, and run make "
    "docs. -->"
)


def prose(text):
    """Set flags and quoted examples as code, so that Markdown leaves their signs alone."""
    marked = re.sub(
        r"(?<![\w`])('[^']*[*_{<|][^']*'|--[A-Za-z][\w-]*|\S+\.\*)", r"`\1`", as_flags(text)
    )
    return marked.replace("|", "\\|")


def row(option, takers):
    flags = ", ".join(f"`{flag}`" for flag in (*filter(None, [option.short]), *option.flags))
    if option.kind is not Kind.SWITCH:
        flags = f"{flags[:-1]} {option.metavar}`".replace("|", " or ")
    text = prose(option.help)
    text += "".join(f" **{name}:** {prose(own)}" for name, own in option.help_in.items())
    if option.only and set(option.only) != set(takers):
        text += f" For {spelled_out(option.only, 'and')}."
    return f"| {flags} | {text} |"


def anchor(title):
    return f"{title.lower().replace(' ', '-')}{'-options' * (title.lower() in COMMANDS)}"


def commands():
    yield from ("# Commands and options", MADE)
    yield (
        "`eivci COMMAND --help` shows the same. A SPEC is a [choice of "
        "columns](columns.md#spec). The "
        "[Python functions](python-reference.md) and [config files](configs.md) take the same "
        "options."
    )
    own = (
        f"| {', '.join(f'`{flag}`' for flag in one.opts)} | {one.help} |"
        for one in typer.main.get_command(app).params
    )
    yield "\n".join(["| before a command | meaning |", "|---|---|", *own])
    yield "## Commands"
    for name, command in COMMANDS.items():
        yield from (
            f"### {name}",
            f"`eivci {name} {command.argument}".strip() + f"`: {command.summary}",
        )
        yield from map(prose, command.about.split("\n\n"))
        yield "\n".join(["```text", *command.examples, "```"])
        yield (
            "Options: "
            f"{', '.join(f'[{one.title}](#{anchor(one.title)})' for one in groups_of(name))}."
        )
    yield "## Options"
    for group in GROUPS:
        takers = [
            name for name in COMMANDS if group.title in (one.title for one in groups_of(name))
        ]
        yield f"### {group.title}{' options' * (group.title.lower() in COMMANDS)}"
        yield from [prose(group.about)] * bool(group.about)
        yield "\n".join(
            ["| option | meaning |", "|---|---|", *(row(one, takers) for one in group.options)]
        )


def described(name, value):
    """Yield a heading, a docstring's opening and, unless they are options, its parameters."""
    text = inspect.getdoc(value.func if isinstance(value, cached_property) else value)
    opening, _, rest = re.split(
        r"\n\n(Parameters|Returns)\n-+\n", text + "\n\nReturns\n-\n", maxsplit=1
    )
    yield f"### `{name}{'()' * inspect.isfunction(value)}`"
    yield re.sub(
        r"\n\n    (.+(?:\n    .+)*)",
        lambda code: f"\n\n```text\n{inspect.cleandoc(code[1])}\n```".replace("\n    ", "\n"),
        opening,
    )
    if "\nNotes\n" in text:
        yield (
            "Its keywords are the options of "
            f"[`{name.replace('.', ' ')}`](reference.md#{name.partition('.')[2]})."
        )
    elif "\nParameters\n" in text:
        entries = re.findall(
            r"^(\S.*)\n((?:    .+\n?)+)", rest.partition("\nReturns\n")[0], re.MULTILINE
        )
        yield "\n".join(f"- `{keys}`: {' '.join(about.split())}" for keys, about in entries)


def python():
    yield from (
        "# Python reference",
        MADE,
        "Nothing else is public. `eivci.__version__` is the version.",
    )
    yield "## Functions and classes"
    for name in (one for one in eivci.__all__ if one != "__version__"):
        yield from described(f"eivci.{name}", getattr(eivci, name))
    yield "## A result"
    for name, value in inspect.getmembers(eivci.Result):
        if not name.startswith("_"):
            yield from described(f"result.{name}", value)


def pages():
    """Return each page's text by its path."""
    made = {"reference.md": commands(), "python-reference.md": python()}
    return {DOCS / name: "\n\n".join(parts) + "\n" for name, parts in made.items()}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
