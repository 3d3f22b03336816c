"""How a command is declared. Its parser, help, completion and config keys all follow from this."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import Any

from eivci.spelling import flag


class Kind(Enum):
    """What an option takes, in the words of a message about a config file."""

    TEXT = "text in quotes"
    NUMBER = "a number"
    WHOLE = "a whole number"
    SWITCH = "true or false"
    SPEC = "text in quotes, a whole number, or a list of them"
    SEVERAL = "text in quotes, or a list of it"
    AMOUNT = "a number, a file name in quotes, a list of numbers, or a table of numbers by name"
    SCALES = "text in quotes, a number, or a list of numbers"


@dataclass(frozen=True)
class Option:
    """An option, under its Python keyword. Its value is None when it is not given."""

    name: str
    metavar: str
    help: str
    kind: Kind = Kind.TEXT
    choices: tuple[str, ...] = ()
    """Words that the shell completes. The layers below check the value."""
    short: str = ""
    required: bool = False

    @property
    def flags(self) -> tuple[str, ...]:
        """The long spellings: two for a switch, on and then off."""
        if self.kind is Kind.SWITCH:
            return flag(self.name), flag("no_" + self.name)
        return (flag(self.name),)


def switch(name: str, help: str, short: str = "") -> Option:
    """Declare --name and --no-name, so that a flag can undo a config file either way."""
    return Option(name, "", help, Kind.SWITCH, short=short)


@dataclass(frozen=True)
class Group:
    """One topic of the help."""

    title: str
    options: tuple[Option, ...]
    about: str = ""
    terms: Mapping[str, str] = field(default_factory=dict)
    """Further rows for the help that are not options, such as the names of designs."""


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
class Command:
    name: str
    summary: str
    argument: str
    """As the usage line shows it: "DATA", "FILE..." for one or more, or "" for none."""
    about: str
    """Paragraphs for the help. The first says what the argument is."""
    groups: tuple[Group, ...]
    examples: tuple[str, ...]
    run: Callable[[Call], None]

    @property
    def options(self) -> dict[str, Option]:
        return {option.name: option for group in self.groups for option in group.options}

    @property
    def usage(self) -> str:
        needed = [f"{o.flags[0]} {o.metavar}" for o in self.options.values() if o.required]
        return " ".join(filter(None, ["eivci", self.name, self.argument, *needed, "[OPTIONS]"]))
