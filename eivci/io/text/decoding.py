"""From bytes to numbered lines of text, in whichever encoding the file has."""

import codecs
import io
import re
from collections.abc import Iterator
from functools import partial

from eivci.errors import InputError
from eivci.io import limits
from eivci.io.formats import SAVE_AGAIN
from eivci.io.input_bytes import Source

Line = tuple[int, str]
"""A line's number, from 1, and its text without the line break."""

# UTF-32 comes first, since its little-endian mark starts with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_UNDECODED = re.compile("[\udc80-\udcff]")
# Western words have an accent here and there; other alphabets are all high bytes.
_NOT_WESTERN = re.compile("[\udc80-\udc9f\udca1-\udcff]{4}")
_CONTROL = re.compile("[\x00-\x08\x0e-\x19]")


def read_lines(
    source: Source, encoding: str | None, notes: list[str], *, ended: bool = False
) -> Iterator[Line]:
    """Yield the lines, ended by LF, CRLF or CR. A guess at a code page is added to `notes`.

    `ended` says that the programs that write this format end the last line too.
    """
    marked = next((e for mark, e in _BYTE_ORDER_MARKS if source.head.startswith(mark)), None)
    known = marked or _unmarked_wide(source.head) or encoding
    codec = codecs.lookup(known or "utf-8").name
    _check_is_text(source, codec)
    wide = codec.startswith(("utf-16", "utf-32"))
    text = io.TextIOWrapper(source.stream(), codec, "strict" if wide else "surrogateescape")
    guessed = False
    number = 0
    try:
        for number, line in enumerate(iter(partial(text.readline, limits.MAX_LINE), ""), 1):
            if len(line) == limits.MAX_LINE:
                raise InputError(
                    f"{source.name}, line {number}: longer than {limits.MAX_LINE:,} characters, "
                    "the most that eivci reads. Check that it is the right file."
                )
            if not line.isascii():
                line = line.lstrip("\ufeff")
                if _UNDECODED.search(line):
                    line = _western(line, known, f"{source.name}, line {number}")
                    if not guessed:
                        guessed = True
                        notes.append(
                            "not UTF-8, so read as Windows-1252; if names look wrong, "
                            "give `encoding`"
                        )
            if ended and line[-1:] != "\n":
                notes.append(f"line {number} has no line break, so its last value may be cut short")
            # Old DOS programs end a file with Ctrl-Z.
            yield number, line[:-1] if line[-1:] == "\n" else line.removesuffix("\x1a")
    except UnicodeError as error:
        raise InputError(
            f"{source.name} is not valid {codec} after line {number}. It may be cut short; "
            "if it has another encoding, give `encoding`."
        ) from error


def _unmarked_wide(head: bytes) -> str | None:
    """Recognise UTF-16 and UTF-32 by where the zero bytes of digits and separators fall."""
    if len(head) < 2 or 0 not in head:
        return None
    zeros = [head[at::4].count(0) > len(head[at::4]) / 2 for at in range(min(4, len(head)))]
    return {
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
        (False, True): "utf-16-le",
        (True, False): "utf-16-be",
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
    }.get(tuple(zeros))


def _check_is_text(source: Source, codec: str) -> None:
    start = source.head.decode(codec, "ignore")
    if len(_CONTROL.findall(start)) > len(start) // 25:
        raise InputError(
            f"{source.name} is not text, nor in a format that eivci knows. {SAVE_AGAIN} "
            "If it is text, give `encoding`."
        )


def _western(line: str, known: str | None, place: str) -> str:
    """Decode as Windows-1252 those bytes of a line that were not UTF-8."""
    if known is None and not _NOT_WESTERN.search(line):
        decoded = _UNDECODED.sub(
            lambda byte: byte[0].encode(errors="surrogateescape").decode("cp1252", "replace"), line
        )
        if "\ufffd" not in decoded:
            return decoded
    raise InputError(
        f"{place}: the text is not {known or 'UTF-8 or Western European'}. Name its encoding with "
        "`encoding`, such as cp1250, cp1251, shift-jis or gbk, or save the file as UTF-8."
    )
