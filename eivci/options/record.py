"""What is known about an option. Its flag, config key, help and place in a run all follow."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum

REGRESSIONS = ("fit", "scan", "sensitivity", "calibrate")
"""The commands that regress a response on the covariates."""
ANALYSES = (*REGRESSIONS, "graph")
"""The commands that read a data set."""


class Kind(Enum):
    """What an option takes, in the words of a message about a config file."""

    TEXT = "text in quotes"
    NUMBER = "a number"
    WHOLE = "a whole number"
    SWITCH = "true or false"
    SPEC = "text in quotes, a whole number, or a list of them"
    """A choice of columns, which may name files as @FILE. Repeating it adds to the list."""
    SPECS = "a SPEC in quotes, or a list of them"
    """Repeatable, and each is a choice of its own."""
    SEVERAL = "text in quotes, or a list of it"
    """Repeatable, and passed on as a list."""
    AMOUNT = "a number, a file name in quotes, a list of numbers, or a table of numbers by name"
    SCALES = "text in quotes, a number, or a list of numbers"


class Role(Enum):
    """What an option speaks of, which decides where its value goes."""

    PER_ROW = "a value for each observation"
    """This and the next two are fields of `Inputs`, and are kept in the run record."""
    PER_COLUMN = "a choice of covariates, or a value for each"
    PER_CELL = "a value for each observation of each covariate"
    FORMAT = "how a file is laid out"
    """A field of `Format`, kept in the run record."""
    METHOD = "how the estimates are made"
    """A field of `Settings`, kept in the run record."""
    TASK = "what one command is asked to do"
    """An argument of that command's plan, which takes them in the order of the help."""
    RUNNING = "where the work is done and the result goes"
    """The only role that cannot change a result, so shards may differ in it."""


class Files(Enum):
    """Whether a value may be the name of a file."""

    NONE = "no file"
    READ = "a file to read, which no output may then replace"
    WRITTEN = "a file to write"


@dataclass(frozen=True, eq=False)
class Option:
    """An option, under its Python keyword. Its value is None when it is not given."""

    name: str
    role: Role
    kind: Kind
    metavar: str
    """What stands for the value in the help."""
    help: str
    """In ASCII, for any terminal. It names other options as messages do (see `spelling`)."""
    python: str = ""
    """What the keyword's documentation adds, such as the objects that it takes."""
    files: Files = Files.NONE
    only: tuple[str, ...] = ()
    """The commands that take it, if they are not all those of its group."""
    help_in: Mapping[str, str] = field(default_factory=dict)
    """Another help text, by command."""
    choices: tuple[str, ...] = ()
    """Words that the shell completes. The code that uses the value checks it."""
    short: str = ""
    required: bool = False
    may_be_empty: bool = False
    instead: str = ""
    """For an option of the command line alone: what to do in Python."""

    @property
    def flags(self) -> tuple[str, ...]:
        """The long spellings. A switch has two, so that a flag can undo a config either way."""
        if self.kind is Kind.SWITCH:
            return flag(self.name), flag("no_" + self.name)
        return (flag(self.name),)


@dataclass(frozen=True)
class Group:
    """The options under one heading of the help."""

    title: str
    commands: tuple[str, ...]
    options: tuple[Option, ...]
    about: str = ""


def flag(name: str) -> str:
    """Return the command-line spelling of a keyword."""
    return "--" + name.replace("_", "-")
