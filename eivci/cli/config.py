"""--config: options from a TOML file, each with the meaning that it has as a flag."""

import codecs
import hashlib
import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from eivci.cli.command import Call, Kind, Option
from eivci.cli.commands import load_all
from eivci.cli.flags import suggest
from eivci.cli.groups import ERRORS
from eivci.errors import InputError
from eivci.settings import SETTINGS, check_settings, flag

MOST_BYTES = 16 * 2**20


@dataclass(frozen=True)
class _Entry:
    """One option of a config file."""

    key: str
    value: Any
    place: str


def with_config(call: Call) -> Call:
    """Fill the options that no flag gave from the file that --config names."""
    path = os.path.expanduser(call.options["config"])
    content = _read(path)
    # One file serves a fit and its follow-ups, so it may hold the options of any of them.
    readers = [command for command in load_all() if "config" in command.options]
    known = {name: option for command in readers for name, option in command.options.items()}
    del known["config"]
    entries = _entries(path, _decode(path, content), known)
    flags = {name: value for name, value in call.options.items() if value is not None}
    notes = []
    for name, reason in _set_aside(entries, flags, call).items():
        entry = entries.pop(name)
        notes.append(f"{entry.place}: {entry.key} is not used, as {reason}.")
    used = {name: entry for name, entry in entries.items() if name not in flags}
    options = call.options | {name: entry.value for name, entry in used.items()}
    _check_settings(used, options)
    for name, entry in used.items():
        if "FILE" in known[name].metavar and name not in ("out", "plot"):
            _check_folder(entry, os.path.dirname(path))
    source = {"role": "config", "path": path, "sha256": hashlib.sha256(content).hexdigest()}
    return replace(call, options=options, inputs=[source], notes=notes)


def _read(path: str) -> bytes:
    try:
        with open(path, "rb") as file:
            content = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read the config file {path}: {error.strerror}.") from None
    if len(content) > MOST_BYTES:
        raise InputError(f"{path} is over {MOST_BYTES >> 20} MiB, too large for a config file.")
    return content


def _decode(path: str, content: bytes) -> str:
    # Windows PowerShell writes UTF-16 when output is redirected to a file.
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return content.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}, line {line}: not UTF-8 text. --config takes a TOML file, saved as UTF-8."
        ) from None


def _parse(path: str, text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        found = re.fullmatch(r"(.*) \(at (line (\d+), column \d+|end of document)\)", str(error))
        cause, place = found.group(1, 2) if found else (str(error), "end of document")
        line = text.split("\n")[int(found[3]) - 1] if found and found[3] else ""
        if "overwrite" in cause:
            advice = "Give each key once, with a list for several values."
        elif "\\" in line:
            advice = "Put a Windows path in single quotes."
        else:
            advice = 'A line is key = value, with text in quotes, as in method = "conic".'
        raise InputError(f"{path}, {place}: not valid TOML ({cause}). {advice}") from None


def _entries(path: str, text: str, known: Mapping[str, Option]) -> dict[str, _Entry]:
    keys = {spelling[2:]: option for option in known.values() for spelling in option.flags}
    entries: dict[str, _Entry] = {}
    for key, given in _parse(path, text).items():
        place = _place(path, text, key)
        spelled = key.replace("_", "-").removeprefix("--")
        if spelled not in keys:
            raise InputError(f"{place}: {_unknown(key, given, keys)}")
        option = keys[spelled]
        if option.name in entries:
            raise InputError(
                f"{place}: {key} repeats {entries[option.name].key}. Keep one of them."
            )
        if given in ("", []) and option.name != "na":
            raise InputError(f"{place}: {key} is empty. Give it a value, or take the line out.")
        value = _convert(option, given)
        if value is None:
            raise InputError(f"{place}: {key} must be {option.kind.value}, not {_shown(given)}.")
        if "--" + spelled != option.flags[0]:
            value = not value
        entries[option.name] = _Entry(key, value, place)
    return entries


def _place(path: str, text: str, key: str) -> str:
    """Find a key's line, which tomllib does not keep."""
    found = re.search(rf"""^[ \t\[]*["']?{re.escape(key)}["']?[ \t]*[=.\]]""", text, re.MULTILINE)
    line = found and text.count("\n", 0, found.start()) + 1
    return f"{path}, line {line}" if line else path


def _unknown(key: str, value: Any, keys: Mapping[str, Option]) -> str:
    if isinstance(value, dict):
        return f"[{key}] is not an option. Put every option at the top, under no heading."
    if key in ("data", "config"):
        return f"{key} cannot be set in a config file. Give it on the command line."
    return f"there is no option {key!r}." + suggest(key, keys)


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
    several = kind in (Kind.SPEC, Kind.SEVERAL, Kind.SCALES) and isinstance(value, list)
    items = value if several else [value]
    allowed = (str, int) if kind in (Kind.TEXT, Kind.SPEC) else (str, int, float)
    if not all(type(item) in allowed for item in items):
        return None
    words = [str(item) for item in items]
    if kind is Kind.SPEC and several:
        words = [_spec_item(word) for word in words]
    if "FILE" in option.metavar:
        words = [os.path.expanduser(word) for word in words]
    return words if kind is Kind.SEVERAL else ",".join(words)


def _spec_item(word: str) -> str:
    """Quote a name that holds a comma, as a list's items are joined by commas."""
    return '"' + word.replace('"', '""') + '"' if "," in word else word


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        return "a table"
    text = str(value).lower() if isinstance(value, bool) else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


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
            check_settings({"method": options["method"], name: options[name]})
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
