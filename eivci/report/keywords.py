"""Messages that the command line stored, put back in the words of a Python caller."""

import re
from collections.abc import Container

from eivci.options import OPTIONS

_CHOICES = {option.name: option.choices or () for option in OPTIONS}
# The first branch passes over quoted text, such as a column's name, whatever it holds.
_FLAG = re.compile(
    r"""(?<!\w)(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")(?!\w)"""
    r"|(?<![^\s(])--(?P<name>[A-Za-z]+(?:-[a-z]+)*)"
    r"(?P<rest>[ =](?:'(?P<quoted>[^']*)'|(?P<word>-?\w+(?:[-.,:]\w+)*)))?"
    r"|`eivci (?P<command>[a-z]+)`"
)


def as_keywords(message: str, names: Container[str] = ()) -> str:
    """Spell each flag in a message as its keyword.

    The word after a flag is its value if it is quoted, a number, one of the option's choices, or
    made of `names`, the data's columns. Otherwise it is the next word of the sentence.
    """

    def respell(found: re.Match[str]) -> str:
        if found["name"] is None:
            return f"`eivci.{found['command']}()`" if found["command"] else found[0]
        name, word, rest = found["name"].replace("-", "_"), found["word"] or "", found["rest"] or ""
        if name.removeprefix("no_") not in _CHOICES:
            return found[0]
        if name.startswith("no_"):
            return f"`{name[3:]}=False`{rest}"
        if found["quoted"] is not None:
            return f"`{name}={found['quoted']!r}`"
        if re.fullmatch(r"[\d.]+|[A-Z]{3,}", word) and word not in names:
            return f"`{name}={word}`"
        columns = all(part in names for part in word.split(","))
        if word and (columns or rest[0] == "=" or word in _CHOICES[name]):
            return f"`{name}={word!r}`"
        return f"`{name}`{rest}"

    return _FLAG.sub(respell, message)
