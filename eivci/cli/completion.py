"""Tab completion. Typer writes each shell's script and speaks to it; the records give the words."""

from collections.abc import Sequence
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from eivci.cli.commands import NAMES, load, load_all
from eivci.cli.flags import spellings
from eivci.errors import InputError
from eivci.options import Kind
from eivci.options.spelling import as_flags


def complete(args: Sequence[str]) -> None:
    """Print or install the completion script, or answer the script when it calls."""
    app = typer.Typer(rich_markup_mode=None)

    # With every word passed through, the line so far reaches `_offers` as it was typed.
    @app.command(
        cls=_AnyWord,
        add_help_option=False,
        context_settings={"ignore_unknown_options": True, "allow_interspersed_args": False},
    )
    def line(
        words: Annotated[list[str] | None, typer.Argument(autocompletion=_offers)] = None,
    ) -> None:
        """Never called, as Typer exits once it has answered."""

    status = app(list(args), prog_name="eivci", standalone_mode=False)
    if status == 130:
        raise KeyboardInterrupt
    if status:
        raise InputError("Completion is for bash, zsh, fish and PowerShell. Run this from one.")


class _AnyWord(TyperCommand):
    """Completes a word that begins with a dash as it does any other."""

    def shell_complete(self, ctx: Any, incomplete: str) -> list[Any]:
        return self.params[0].shell_complete(ctx, incomplete)


def _offers(context: typer.Context, incomplete: str) -> list[tuple[str, str]]:
    """Return the words that may come next, with their help. Given none, shells offer files."""
    words = list(context.params.get("words") or ())
    known = spellings(load(words[0]) if words and words[0] in NAMES else None)
    if incomplete.startswith("-") and "--" not in words:
        return [
            (flag, as_flags(option.help))
            for flag, option in known.items()
            if option.kind is not Kind.SWITCH or not any(known.get(w) is option for w in words)
        ]
    if not words:
        return [(command.name, command.summary) for command in load_all()]
    return [(word, "") for word in known[words[-1]].choices] if words[-1] in known else []
