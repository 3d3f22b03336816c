"""From the words of a command line to a call, or to a message about what was mistyped."""

import os
from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches
from typing import Any

from eivci.cli.command import HELP, PROGRAM_OPTIONS, Call, Command
from eivci.cli.commands import load_all
from eivci.core.wording import some
from eivci.errors import InputError
from eivci.options import Kind, Option


def spellings(command: Command | None) -> dict[str, Option]:
    """Return the options of a command (None: of eivci itself) under each of their spellings."""
    options = PROGRAM_OPTIONS if command is None else (*command.options.values(), HELP)
    return {word: option for option in options for word in (*option.flags, option.short) if word}


def split(command: Command | None, line: Sequence[str]) -> tuple[dict[str, Any], list[str]]:
    """Return the options by keyword (a bool for a switch, else a list of words), and the rest.

    The rules are GNU's, without abbreviations. A value may begin with a dash, as in --na -999.
    The options of eivci itself end at the first other word, which is the command.
    """
    known, words = spellings(command), list(line)
    rest: list[str] = []
    typed: dict[str, Any] = {}
    while words and not (command is None and rest) and (word := words.pop(0)) != "--":
        if word == "-" or not word.startswith("-"):
            rest.append(word)
            continue
        long = word.startswith("--")
        flag, attached, value = word.partition("=") if long else (word[:2], word[2:], word[2:])
        if flag not in known:
            raise InputError(_unknown_option(word, command))
        option = known[flag]
        if option.kind is not Kind.SWITCH:
            if not attached and not words:
                raise InputError(f"Option {flag!r} requires an argument.")
            typed.setdefault(option.name, []).append(value if attached else words.pop(0))
            continue
        typed[option.name] = flag not in option.flags[1:]
        if attached and long:
            raise InputError(f"Option {flag!r} does not take a value.")
        if attached:
            # -qj2 is -q -j2.
            if "-" + value[0] not in known:
                raise InputError(_unknown_option(word, command))
            words.insert(0, "-" + value)
    return typed, rest + words


def read_flags(command: Command, typed: Mapping[str, Any], arguments: Sequence[str]) -> Call:
    """Check and convert what `split` found."""
    flags = {spelling for option in command.options.values() for spelling in option.flags}
    options = {}
    for name, option in command.options.items():
        value = typed.get(name)
        if isinstance(value, list):
            if swallowed := flags.intersection(value):
                raise InputError(
                    f"{option.flags[0]} needs a value ({option.metavar}), "
                    f"but {min(swallowed)} follows it."
                )
            value = _value(option, value)
        options[name] = value
    # A stray word, as from --S a b, must not pass for a table.
    if (
        command.argument == "DATA"
        and len(arguments) > 1
        and all(map(os.path.exists, arguments[1:]))
    ):
        options["covariates"] = [*arguments[1:], *(options["covariates"] or [])]
        arguments = arguments[:1]
    _check_arguments(command, arguments)
    for name, option in command.options.items():
        if option.required and options[name] is None:
            choices = f" Choose from {', '.join(option.choices)}." if option.choices else ""
            raise InputError(f"{option.flags[0]} {option.metavar} is needed.{choices}")
    return Call(command.name, list(arguments), options)


def _unknown_option(word: str, command: Command | None) -> str:
    """Say that `word` is not an option of a command (None: of eivci itself), and what to write."""
    word = word.partition("=")[0]
    owners = [other.name for other in load_all() if word in spellings(other)]
    if owners and command is None:
        return f"{word} goes after the command, as in 'eivci {owners[0]} {word} ...'."
    if owners and command is not None:
        return f"eivci {command.name} has no {word}. It is an option of {', '.join(owners)}."
    known = [flag for flag in spellings(command) if flag.startswith("--")]
    return f"There is no option {word}." + suggest(word, known)


def suggest(word: str, known: Iterable[str]) -> str:
    """Return " Did you mean X?", or "". Dashes and case do not count as likeness."""

    def bare(text: str) -> str:
        return text.lstrip("-").replace("_", "-").casefold()

    by_name = {bare(name): name for name in known}
    word = bare(word)
    begun = [n for n in by_name if word and (n.startswith(word) or (len(n) > 2 and n in word))]
    matches = get_close_matches(word, by_name, n=1, cutoff=0.8)
    matches = matches or get_close_matches(word, begun or by_name, n=1, cutoff=0 if begun else 0.6)
    return f" Did you mean {by_name[matches[0]]}?" if matches else ""


def _value(option: Option, words: list[str]) -> Any:
    flag = option.flags[0]
    # An unset shell variable gives an empty word, which must not pass for the default.
    if "" in words and not option.may_be_empty:
        raise InputError(f"{flag} needs a value ({option.metavar}), but was given an empty one.")
    if option.kind in (Kind.SEVERAL, Kind.SPECS):
        return words
    if option.kind is Kind.SPEC:
        return ",".join(dict.fromkeys(words))
    # If the last one won, --weights a --weights b would pass for their product.
    if len(set(words)) > 1:
        raise InputError(f"{flag} takes one value, but was given {some(words)}.")
    if option.kind not in (Kind.NUMBER, Kind.WHOLE):
        return words[0]
    try:
        return float(words[0]) if option.kind is Kind.NUMBER else int(words[0])
    except ValueError:
        raise InputError(f"{flag} must be {option.kind.value}, not {words[0]!r}.") from None


def _check_arguments(command: Command, arguments: Sequence[str]) -> None:
    name = command.argument.rstrip(".")
    if name and (not arguments or "" in arguments):
        raise InputError(f"{name} is needed, as in '{command.examples[0]}'.")
    if command.argument.endswith("...") or len(arguments) <= bool(name):
        return
    takes = f"one {name}" if name else "options only"
    if any(word[0] in "–—−" for word in filter(None, arguments)):
        advice = " An option begins with two plain hyphens, not with a typeset dash."
    elif "S" in command.options:
        advice = " Join a list with commas and no spaces, and quote a name that has spaces."
        advice += " Any further table of covariates must exist."
    else:
        advice = ""
    raise InputError(
        f"eivci {command.name} takes {takes}, but was given {some(arguments)}.{advice}"
    )
