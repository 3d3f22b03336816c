"""The Typer application. It parses and completes; the work is done after it has returned.

Typer would turn an EOFError into "Aborted!" and any broken pipe into silence, so `exits` must see
the work's exceptions first.
"""

import inspect
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Annotated, Any, TypeAlias

import typer
from typer.core import TyperCommand, TyperGroup

from eivci.cli.command import Call, Command, Kind, Option
from eivci.cli.commands import NAMES, load, load_all
from eivci.cli.exits import unless_closed
from eivci.cli.flags import read_flags, suggest, unknown_option
from eivci.cli.help import command_help, program_help
from eivci.errors import InputError
from eivci.version import __version__

Work: TypeAlias = Callable[[], None]
_Help: TypeAlias = Annotated[bool, typer.Option("--help", "-h", help="Show the help.")]

# The base of Typer's parsing errors, which it does not export under its own name.
_UsageError: Any = typer.BadParameter.__base__


def parse(args: Sequence[str]) -> Work:
    """Return the work that a command line asks for. Raises InputError if it is mistyped."""
    outcome = application().main(list(args), prog_name="eivci", standalone_mode=False)
    if callable(outcome):
        return outcome
    if outcome == 130:
        raise KeyboardInterrupt
    if outcome:
        raise InputError("Completion is for bash, zsh, fish and PowerShell. Run this from one.")
    return lambda: None


def application() -> Any:
    """Build the root of the command line."""
    app = typer.Typer(cls=_Program, rich_markup_mode=None, add_help_option=False)

    @app.callback(invoke_without_command=True)
    def root(
        context: typer.Context,
        version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False,
        help: _Help = False,
    ) -> None:
        if version or help or context.invoked_subcommand is None:
            _print(f"eivci {__version__}\n" if version else program_help(load_all()))
            raise typer.Exit

    program = typer.main.get_command(app)
    for parameter in program.params:
        # The completion flags default to None, which Typer would load pydantic to check.
        parameter.default = False
    return program


class _Program(TyperGroup):
    """Builds only the command that is asked for."""

    def list_commands(self, ctx: Any) -> list[str]:
        return list(NAMES)

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        if cmd_name in NAMES:
            return _build(load(cmd_name))
        if ctx.resilient_parsing:
            return None
        advice = suggest(cmd_name, NAMES)
        if "." in cmd_name:
            advice = f" To fit that file, run 'eivci fit {cmd_name}'."
        raise InputError(f"There is no command {cmd_name!r}.{advice} See 'eivci --help'.")

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        with _usage_errors(None, list(args)):
            return super().parse_args(ctx, args)


class _Subcommand(TyperCommand):
    """Leaves the conversion of values to `flags`: Typer's would add 0.1 s to every run."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        if ctx.resilient_parsing:
            return super().parse_args(ctx, args)
        command = load(ctx.info_name)
        with _usage_errors(command, args):
            typed, _, _ = self.make_parser(ctx).parse_args(list(args))
            if typed.get("help"):
                ctx.obj = partial(_print, command_help(command))
            else:
                # What stands for "no arguments" depends on the version of the parser.
                found = typed["arguments"]
                call = read_flags(command, typed, found if isinstance(found, tuple) else ())
                ctx.obj = partial(_perform, command, call)
        return []

    def invoke(self, ctx: Any) -> Work:
        return ctx.obj


def _build(command: Command) -> Any:
    """Give Typer a function whose signature holds the command's options."""

    def declared() -> None:
        """Only read, never called."""

    hints = {name: _hint(option) for name, option in command.options.items()}
    hints |= {"help": _Help, "arguments": Annotated[list[str] | None, typer.Argument()]}
    keyword = inspect.Parameter.KEYWORD_ONLY
    parameters = [
        inspect.Parameter(name, keyword, default=None, annotation=hint)
        for name, hint in hints.items()
    ]
    declared.__annotations__ = hints
    declared.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    app = typer.Typer(add_completion=False, rich_markup_mode=None)
    app.command(command.name, cls=_Subcommand, help=command.summary, add_help_option=False)(
        declared
    )
    return typer.main.get_command(app)


def _hint(option: Option) -> Any:
    def choices() -> list[str]:
        return list(option.choices)

    spellings = filter(None, ("/".join(option.flags), option.short))
    # With no choices on offer, shells complete file names.
    declaration = typer.Option(
        *spellings, help=option.help, autocompletion=choices if option.choices else None
    )
    if option.kind is Kind.SWITCH:
        return Annotated[bool | None, declaration]
    return Annotated[list[str] | None, declaration]


@contextmanager
def _usage_errors(command: Command | None, args: Sequence[str]) -> Iterator[None]:
    """Put what the parser refuses in plain words, and point to the help."""
    see = f"See 'eivci {command.name} --help'." if command else "See 'eivci --help'."
    try:
        yield
    except InputError as error:
        raise InputError(f"{error} {see}") from error
    except _UsageError as error:
        message = error.format_message()
        if hasattr(error, "possibilities"):
            # The parser reads -gamma as -g followed by more letters.
            word = error.option_name
            if not word.startswith("--"):
                word = next((arg for arg in args if arg.startswith(word)), word)
            message = unknown_option(word, command, load_all())
        raise InputError(f"{message} {see}") from error


def _perform(command: Command, call: Call) -> None:
    if call.options.get("config") is not None:
        from eivci.cli.config import with_config

        call = with_config(call)
    command.run(call)


def _print(text: str) -> None:
    encoding = sys.stdout.encoding
    with unless_closed(sys.stdout):
        sys.stdout.write(text.encode(encoding, "replace").decode(encoding))
