"""How a message names an option, and how the command line spells that for its own users.

Every message names an option as its keyword in backticks, with any value as a Python literal.
Python callers read that as it stands. The command line passes it through `as_flags`:

    `drop`              --drop
    `drop='my site'`    --drop 'my site'
    `gamma=0`           --gamma 0
    `na='-9'`           --na=-9
    `gamma=FILE`        --gamma FILE
    `transpose=True`    --transpose
    `intercept=False`   --no-intercept
    `eivci.merge()`     `eivci merge`
"""

import re
import shlex

from eivci.options import OPTIONS, flag

__all__ = ["as_flags", "flag"]

_KEYWORDS = {option.name for option in OPTIONS}
_TEXT = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
# The first branch passes over quoted text, such as a column's name, whatever it holds.
_MENTION = re.compile(
    rf"(?<![\w`])(?:{_TEXT})(?!\w)"
    rf"|`(?P<name>[A-Za-z][a-z_]*)(?:=(?:(?P<text>{_TEXT})|(?P<word>[^`\s'\"]+)))?`"
    r"|`eivci\.(?P<command>[a-z]+)\(\)`"
)


def as_flags(message: str) -> str:
    """Spell the options in a message as they are typed in a shell, and leave other words alone."""
    return _MENTION.sub(_as_flag, message) if "`" in message else message


def _as_flag(mention: re.Match[str]) -> str:
    name, value = mention["name"], mention["word"]
    if name not in _KEYWORDS:
        return f"`eivci {mention['command']}`" if mention["command"] else mention[0]
    if mention["text"]:
        from ast import literal_eval

        value = shlex.quote(literal_eval(mention["text"]))
    elif value in (None, "True", "False"):
        return flag("no_" + name if value == "False" else name)
    return flag(name) + ("=" if value.lstrip("'").startswith("-") else " ") + value
