"""The Typer application. Each command's signature is made from the records of its options.

Every option that takes a value is declared as a list, so that a repeated one is seen.
"""

import inspect
import os
from collections.abc import Callable, Sequence
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from eivci.cli.address_space import fit_within_limits
from eivci.cli.command import Call, Command
from eivci.cli.commands import COMMANDS
from eivci.cli.exits import exit_status
from eivci.core.wording import some
from eivci.errors import InputError
from eivci.options import Kind
from eivci.options.catalogue import AMBIGUOUS, groups_of
from eivci.options.record import Option
from eivci.options.spelling import as_flags
from eivci.version import __version__

_SETTINGS = {"help_option_names": ["-h", "--help"], "max_content_width": 100}
_TYPES: dict[Kind, Any] = {Kind.SWITCH: bool, Kind.NUMBER: list[float], Kind.WHOLE: list[int]}
_EXAMPLES = (
    "eivci simulate --design base --out demo",
    "eivci fit data.parquet --gamma diag.csv --S 1:10",
    "eivci fit --help",
)


def _examples(formatter: Any, lines: Sequence[str]) -> None:
    with formatter.section("Examples"):
        formatter.write("".join(f"  {line}\n" for line in lines))


class _Program(TyperGroup):
    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        _examples(formatter, _EXAMPLES)


class _ByTopic(TyperCommand):
    """Shows the options under the headings of their groups, in plain text for any terminal."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        records = {one.name: one.get_help_record(ctx) for one in self.get_params(ctx)}
        for group in groups_of(str(self.name)):
            with formatter.section(group.title):
                if group.about:
                    formatter.write_text(as_flags(group.about))
                    formatter.write_paragraph()
                formatter.write_dl([records[option.name] for option in group.options], col_max=22)
        for glossary in COMMANDS[str(self.name)].glossaries:
            with formatter.section(glossary.title):
                formatter.write_text(glossary.about)
                formatter.write_paragraph()
                formatter.write_dl(list(glossary.terms.items()))

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        # The examples come last, where they stay on the screen after a long page.
        _examples(formatter, COMMANDS[str(self.name)].examples)


app = typer.Typer(
    name="eivci",
    cls=_Program,
    context_settings=_SETTINGS,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)


@app.callback(invoke_without_command=True)
def _program(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False,
) -> None:
    """Confidence intervals and simultaneous bands for regression on many covariates that are
    measured with error or have missing values."""
    if version or context.invoked_subcommand is None:
        typer.echo(f"eivci {__version__}" if version else context.get_help())
        raise typer.Exit


def _parameter(option: Option) -> inspect.Parameter:
    declared = typer.Option(
        ... if option.required else None,
        *filter(None, (option.short, "/".join(option.flags))),
        metavar=option.metavar or None,
        help=as_flags(option.help),
        autocompletion=(lambda: option.choices) if option.choices else None,
    )
    kind = _TYPES.get(option.kind, list[str])
    return inspect.Parameter(
        option.name, inspect.Parameter.KEYWORD_ONLY, default=declared, annotation=kind | None
    )


def _function(command: Command) -> Callable[..., None]:
    """Return what Typer calls for a command, with the signature that Typer reads."""

    def function(arguments: Sequence[str] = (), **given: Any) -> None:
        call = _call(command, arguments, given)
        raise typer.Exit(exit_status(lambda: _perform(call)))

    parameters = list(map(_parameter, command.options.values()))
    if command.argument:
        declared = typer.Argument(..., metavar=command.argument)
        only = inspect.Parameter.KEYWORD_ONLY
        parameters.append(
            inspect.Parameter("arguments", only, default=declared, annotation=list[str])
        )
    function.__annotations__ = {one.name: one.annotation for one in parameters}
    function.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return function


for _command in COMMANDS.values():
    app.command(
        _command.name,
        cls=_ByTopic,
        help=f"{_command.summary}\n\n{_command.about}",
        short_help=_command.summary,
    )(_function(_command))


def _perform(call: Call) -> None:
    fit_within_limits()
    if call.options.get("config") is not None:
        from eivci.cli.config import with_config

        call = with_config(call)
    COMMANDS[call.command].run(call)


def _call(command: Command, arguments: Sequence[str], given: dict[str, Any]) -> Call:
    """Refuse what Typer accepts, but can only be a slip."""
    options = {name: _value(command, one, given[name]) for name, one in command.options.items()}
    # A stray word, as from --S a b, must not pass for a table.
    if (
        command.argument == "DATA"
        and len(arguments) > 1
        and all(map(os.path.exists, arguments[1:]))
    ):
        options["covariates"] = [*arguments[1:], *(options["covariates"] or [])]
        arguments = arguments[:1]
    if "" in arguments:
        raise typer.BadParameter(
            f"It is empty. Try '{command.examples[0]}'.", param_hint=command.argument
        )
    if len(arguments) > 1 and not command.argument.endswith("..."):
        advice = ""
        if any(word[0] in "–—−" for word in arguments):
            advice = " An option begins with two plain hyphens, not with a typeset dash."
        elif "S" in command.options:
            advice = " Join a list with commas and no spaces, and quote a name that has spaces."
            advice += " Any further table of covariates must exist."
        problem = f"It is one file, but {some(arguments)} were given.{advice}"
        raise typer.BadParameter(problem, param_hint=command.argument)
    return Call(command.name, list(arguments), options)


def _value(command: Command, option: Option, given: Any) -> Any:
    if option.kind is Kind.SWITCH or not given:
        return given if option.kind is Kind.SWITCH else None

    def refused(problem: str) -> typer.BadParameter:
        return typer.BadParameter(problem, param_hint=repr(option.flags[0]))

    if swallowed := [
        flag for one in command.options.values() for flag in one.flags if flag in given
    ]:
        raise refused(f"It needs a value ({option.metavar}), but {swallowed[0]} follows it.")
    # An unset shell variable gives an empty word, which must not pass for the default.
    if "" in given and not option.may_be_empty:
        raise refused(f"It needs a value ({option.metavar}), but was given an empty one.")
    if option.kind in (Kind.SEVERAL, Kind.SPECS):
        return given
    if option.kind is Kind.SPEC:
        return ",".join(dict.fromkeys(given))
    # If the last one won, --weights a --weights b would pass for their product.
    if len(set(given)) > 1:
        raise refused(f"It takes one value, but was given {some(list(map(str, given)))}.")
    return given[0]


def invoke(args: Sequence[str]) -> int:
    """Run a command line, and return its exit status. A mistyped one raises InputError."""
    try:
        return app(list(args), prog_name="eivci", standalone_mode=False) or 0
    except SystemExit as stopped:
        if isinstance(stopped.__context__, BrokenPipeError):
            return 0  # The reader of the help has left, as `head` does.
        raise
    except typer.TyperException as error:
        name = getattr(getattr(error, "ctx", None), "info_name", None)
        name = name or next((word for word in args if word in COMMANDS), "eivci")
        page = f"eivci {name} --help" if name in COMMANDS else "eivci --help"
        message = " ".join(error.format_message().split())
        message += "" if message.endswith((".", "?")) else "."
        advice = _advice(getattr(error, "option_name", None), name, args)
        raise InputError(f"{message}{advice} See '{page}'.") from error


def _advice(option: str | None, command: str, args: Sequence[str]) -> str:
    """Add what Typer cannot know: where an option belongs, how it is spelled, or the command."""

    def owners(flag: str | None) -> list[str]:
        return [
            name
            for name, other in COMMANDS.items()
            if any(flag in (*one.flags, one.short) for one in other.options.values())
        ]

    if option is None:
        file = command not in COMMANDS and args and "." in args[0]
        return f" To fit that file, run 'eivci fit {args[0]}'." if file else ""
    if advice := AMBIGUOUS.get(option.lstrip("-")):
        return " " + advice
    if found := owners(option):
        if command not in COMMANDS:
            return f" It goes after the command, as in 'eivci {found[0]} {option} ...'."
        return "" if command in found else f" It is an option of {', '.join(found)}."
    words = (word.partition("=")[0] for word in args if word.startswith("-"))
    meant = ("--" + word.lstrip("-").replace("_", "-") for word in words if not owners(word))
    cases = (flag for word in meant for flag in (word, word.lower(), word.upper()))
    return next((f" Write {flag}." for flag in cases if command in owners(flag)), "")
