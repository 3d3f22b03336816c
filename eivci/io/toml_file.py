"""Reading a TOML file, for `config` and for a study."""

import codecs
import hashlib
import os
import re
import tomllib
from dataclasses import dataclass
from typing import Any

from eivci.errors import InputError

MOST_BYTES = 16 * 2**20


@dataclass(frozen=True)
class TomlFile:
    path: str
    text: str
    values: dict[str, Any]
    as_input: dict[str, str]
    """The file as a run record lists it."""

    def place(self, key: str) -> str:
        """Find a key's line, which tomllib does not keep."""
        pattern = rf"""^[ \t\[]*["']?{re.escape(key)}["']?[ \t]*[=.\]]"""
        found = re.search(pattern, self.text, re.MULTILINE)
        line = found and self.text.count("\n", 0, found.start()) + 1
        return f"{self.path}, line {line}" if line else self.path


def read_toml(name: str | os.PathLike[str]) -> TomlFile:
    """Read and parse a file, or raise InputError with the line at fault."""
    path = os.path.expanduser(os.fsdecode(name))
    content = _read(path)
    text = _decode(path, content)
    as_input = {"role": "config", "path": path, "sha256": hashlib.sha256(content).hexdigest()}
    return TomlFile(path, text, _parse(path, text), as_input)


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
            f"{path}, line {line}: not UTF-8 text. A config is a TOML file, saved as UTF-8."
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
