"""How a command is declared. Its options are the records in `eivci.options` that name it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from eivci.options import Kind, Option, Role, options_of


class Query(Option):
    """A flag that asks for something other than work, and so has no opposite."""

    def __init__(self, name: str, help: str, short: str = "") -> None:
        super().__init__(name, Role.RUNNING, Kind.SWITCH, "", help, short=short)

    @property
    def flags(self) -> tuple[str, ...]:
        return super().flags[:1]


HELP = Query("help", "Show this help. After a command, show that command's options.", "-h")
PROGRAM_OPTIONS = (
    HELP,
    Query("version", "Show the version."),
    Query("install_completion", "Install tab completion for the current shell."),
    Query("show_completion", "Print the completion script for the current shell."),
)
"""The options that go before any command."""


@dataclass(frozen=True)
class Call:
    """A command as the user asked for it, with any config file folded in."""

    command: str
    arguments: list[str]
    options: dict[str, Any]
    inputs: list[dict[str, str]] = field(default_factory=list)
    """The config file, as the run record lists inputs."""
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Glossary:
    """A section of the help that explains words other than options."""

    title: str
    about: str
    terms: Mapping[str, str]


@dataclass(frozen=True)
class Command:
    name: str
    summary: str
    argument: str
    """As the usage line shows it: "DATA", "FILE..." for one or more, or "" for none."""
    about: str
    """Paragraphs for the help. The first says what the argument is."""
    examples: tuple[str, ...]
    run: Callable[[Call], None]
    choices: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """Choices that an option's record cannot know, such as the names of the designs."""
    glossaries: tuple[Glossary, ...] = ()

    @property
    def options(self) -> dict[str, Option]:
        options = options_of(self.name)
        return options | {n: replace(options[n], choices=c) for n, c in self.choices.items()}

    @property
    def usage(self) -> str:
        needed = [f"{o.flags[0]} {o.metavar}" for o in self.options.values() if o.required]
        return " ".join(filter(None, ["eivci", self.name, self.argument, *needed, "[OPTIONS]"]))
