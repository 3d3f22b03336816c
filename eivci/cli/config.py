"""--config: options from a TOML file, each with the meaning that it has as a flag."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Any

from eivci.cli.command import Call
from eivci.core.wording import clipped, spec_item
from eivci.errors import InputError
from eivci.io.toml_file import TomlFile, read_toml
from eivci.options import ANALYSES, ERRORS, Files, Kind, Option, flag, options_of
from eivci.options.settings import SETTINGS, check_settings


@dataclass(frozen=True)
class _Entry:
    """One option of a config file."""

    key: str
    value: Any
    place: str


def with_config(call: Call) -> Call:
    """Fill the options that no flag gave from the file that --config names."""
    file = read_toml(call.options["config"])
    # One file serves a fit and its follow-ups, so it may hold the options of any of them.
    known = {name: option for command in ANALYSES for name, option in options_of(command).items()}
    del known["config"]
    entries = _entries(file, known)
    flags = {name: value for name, value in call.options.items() if value is not None}
    notes = []
    for name, reason in _set_aside(entries, flags, call).items():
        entry = entries.pop(name)
        notes.append(f"{entry.place}: {entry.key} is not used, as {reason}.")
    used = {name: entry for name, entry in entries.items() if name not in flags}
    options = call.options | {name: entry.value for name, entry in used.items()}
    _check_settings(used, options)
    for name, entry in used.items():
        if known[name].files is Files.READ:
            _check_folder(entry, os.path.dirname(file.path))
    return replace(call, options=options, inputs=[file.as_input], notes=notes)


def _entries(file: TomlFile, known: Mapping[str, Option]) -> dict[str, _Entry]:
    keys = {spelling[2:]: option for option in known.values() for spelling in option.flags}
    entries: dict[str, _Entry] = {}
    for key, given in file.values.items():
        place = file.place(key)
        spelled = key.replace("_", "-").removeprefix("--")
        if spelled not in keys:
            raise InputError(f"{place}: {_unknown(key, given, keys)}")
        option = keys[spelled]
        if option.name in entries:
            raise InputError(
                f"{place}: {key} repeats {entries[option.name].key}. Keep one of them."
            )
        if given in ("", []) and not option.may_be_empty:
            raise InputError(f"{place}: {key} is empty. Give it a value, or take the line out.")
        value = _convert(option, given)
        if value is None:
            raise InputError(f"{place}: {key} must be {option.kind.value}, not {_shown(given)}.")
        if "--" + spelled != option.flags[0]:
            value = not value
        entries[option.name] = _Entry(key, value, place)
    return entries


def _unknown(key: str, value: Any, keys: Mapping[str, Option]) -> str:
    if isinstance(value, dict):
        return f"[{key}] is not an option. Put every option at the top, under no heading."
    if key in ("data", "config"):
        return f"{key} cannot be set in a config file. Give it on the command line."
    return f"there is no option {key!r}." + _suggest(key, keys)


def _convert(option: Option, value: Any) -> Any:
    """Return a TOML value as its flag would pass it on, or None if it has the wrong type."""
    kind = option.kind
    # Exact types, since True is an int.
    plain = {Kind.SWITCH: (bool,), Kind.WHOLE: (int,), Kind.NUMBER: (int, float)}
    if kind in plain:
        return value if type(value) in plain[kind] else None
    if kind is Kind.AMOUNT and isinstance(value, list | dict):
        numbers = value.values() if isinstance(value, dict) else value
        return value if all(type(number) in (int, float) for number in numbers) else None
    several = kind in (Kind.SPEC, Kind.SPECS, Kind.SEVERAL, Kind.SCALES) and isinstance(value, list)
    items = value if several else [value]
    allowed = (str, int) if kind in (Kind.TEXT, Kind.SPEC, Kind.SPECS) else (str, int, float)
    if not all(type(item) in allowed for item in items):
        return None
    words = [str(item) for item in items]
    if kind is Kind.SPEC and several:
        # The items are joined by commas.
        words = [spec_item(word) if "," in word else word for word in words]
    if option.files is not Files.NONE:
        words = [os.path.expanduser(word) for word in words]
    return words if kind in (Kind.SEVERAL, Kind.SPECS) else ",".join(words)


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        return "a table"
    return clipped(str(value).lower() if isinstance(value, bool) else repr(value), 60)


def _set_aside(
    entries: Mapping[str, _Entry], flags: Mapping[str, Any], call: Call
) -> dict[str, str]:
    """Return the config's options that the command or its flags have no use for, and why."""
    errors = [option.name for option in ERRORS]
    stated = [name for name in errors if name in flags]
    reasons = {}
    for name, entry in entries.items():
        if name in flags:
            continue
        if name not in call.options:
            reasons[name] = f"eivci {call.command} has no such option"
        elif name in errors and stated:
            reasons[name] = f"{flag(stated[0])} is given"
        elif name == "plot" and "shard" in flags:
            reasons[name] = "one shard has no result to draw"
        elif (
            "method" in flags
            and "method" in entries
            and _accepts(entries["method"].value, name, entry.value)
            and not _accepts(flags["method"], name, entry.value)
        ):
            reasons[name] = f"--method {flags['method']} is given"
    return reasons


def _accepts(method: str, name: str, value: Any) -> bool:
    try:
        check_settings({"method": method, name: value})
    except InputError:
        return False
    return True


def _check_settings(used: Mapping[str, _Entry], options: Mapping[str, Any]) -> None:
    """Check the config's settings one by one, so that a refusal names the line it comes from."""
    for name in SETTINGS:
        try:
            check_settings({"method": options["method"], name: options.get(name)})
        except InputError as error:
            if name not in used:
                raise
            raise InputError(f"{used[name].place}: {error}") from None


def _check_folder(entry: _Entry, folder: str) -> None:
    """Catch a path that was written as if from the config file's own folder."""
    for name in entry.value if isinstance(entry.value, list) else [entry.value]:
        if isinstance(name, str) and "." in name and not os.path.exists(name):
            beside = os.path.join(folder, name)
            if os.path.isfile(beside):
                raise InputError(
                    f"{entry.place}: there is no {name} in the current folder, where a config's "
                    f"paths start. Write {beside}, or run eivci in {folder}."
                )


def _suggest(word: str, known: Iterable[str]) -> str:
    """Return " Did you mean X?", or "". Dashes and case do not count as likeness."""

    def bare(text: str) -> str:
        return text.lstrip("-").replace("_", "-").casefold()

    by_name = {bare(name): name for name in known}
    word = bare(word)
    begun = [n for n in by_name if word and (n.startswith(word) or (len(n) > 2 and n in word))]
    matches = get_close_matches(word, by_name, n=1, cutoff=0.8)
    matches = matches or get_close_matches(word, begun or by_name, n=1, cutoff=0 if begun else 0.6)
    return f" Did you mean {by_name[matches[0]]}?" if matches else ""
