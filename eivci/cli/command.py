"""How a command is declared. Its options are the records in `eivci.options` that name it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from eivci.options import Option, options_of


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
    """As the usage line shows it, such as "DATA", or "" for none. With "...", one or more."""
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
