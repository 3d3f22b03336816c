"""From a command line to the work that it asks for.

The words are split here rather than by Typer, which takes options only from a function's signature
and loads pydantic to convert them, at a cost to every run. Typer does the shells' tab completion.
"""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial

from eivci.cli.command import Call, Command
from eivci.cli.commands import NAMES, load, load_all
from eivci.cli.exits import unless_closed
from eivci.cli.flags import read_flags, split, suggest
from eivci.cli.help import command_help, program_help
from eivci.errors import InputError
from eivci.version import __version__


def parse(args: Sequence[str]) -> Callable[[], None]:
    """Return the work that a command line asks for. Raises InputError if it is mistyped."""
    with _pointing_to("eivci --help"):
        typed, rest = split(None, args)
    scripts = typed.keys() & {"install_completion", "show_completion"}
    if scripts or os.environ.get("_EIVCI_COMPLETE"):
        from eivci.cli.completion import complete

        return partial(complete, args)
    if typed or not rest:
        version = f"eivci {__version__}\n"
        return partial(_print, version if "version" in typed else program_help(load_all()))
    with _pointing_to("eivci --help"):
        command = _command(rest[0])
    with _pointing_to(f"eivci {command.name} --help"):
        typed, arguments = split(command, rest[1:])
        if "help" in typed:
            return partial(_print, command_help(command))
        return partial(_perform, command, read_flags(command, typed, arguments))


def _command(name: str) -> Command:
    if name in NAMES:
        return load(name)
    advice = f" To fit that file, run 'eivci fit {name}'." if "." in name else suggest(name, NAMES)
    raise InputError(f"There is no command {name!r}.{advice}")


@contextmanager
def _pointing_to(help: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{error} See '{help}'.") from error


def _perform(command: Command, call: Call) -> None:
    if call.options.get("config") is not None:
        from eivci.cli.config import with_config

        call = with_config(call)
    command.run(call)


def _print(text: str) -> None:
    encoding = sys.stdout.encoding
    with unless_closed(sys.stdout):
        sys.stdout.write(text.encode(encoding, "replace").decode(encoding))
