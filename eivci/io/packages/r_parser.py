"""Parsing a file of R's with rdata, which lacks a few kinds of object. This runs in the worker.

A workspace is parsed whole, so a fitted model beside the table must not stop it. The codes and
layouts are those of "R Internals", under "Serialization Formats".
"""

import re
import struct
import sys
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

_XDR_HEADER = re.compile(rb"(?s)(RDX[23]\n)?X\n\0{3}(\x02.{8}|\x03.{8}(?P<encoding>.{4}))")
_NULL = struct.pack(">i", 254)
_SAME_LAYOUT = {
    24: 9,  # Raw bytes, as a string.
    239: 240,  # In byte code, a pairlist with attributes, as a call with them.
    247: 249,  # A persistent name, as a namespace.
    248: 249,  # A package's environment, likewise.
    250: 251,  # The base namespace, as a missing argument: neither has any content.
    252: 251,  # An unbound value, likewise.
}
_DEPTH = 50_000
"""rdata goes one call deeper for each object of a workspace."""


def parse(parser: Any, path: str) -> tuple[Any, Any]:
    """Return the file's top object, and what its header says."""
    with open(path, "rb") as file:
        content = file.read()
    compact = _completed(parser)
    if not (header := _XDR_HEADER.match(content)):
        parsed = parser.parse_data(content, altrep_constructor_dict=compact)
        return parsed.object, parsed.extra
    # rdata accepts a last vector that is cut short, unless something must follow: list(x, NULL).
    start, view = header.end() + int.from_bytes(header["encoding"] or b""), memoryview(content)
    content = b"".join([view[:start], struct.pack(">2i", 19, 2), view[start:], _NULL])
    del view, header
    parsed = parser.parse_data(content, altrep_constructor_dict=compact)
    return parsed.object.value[0], parsed.extra


@cache
def _completed(parser: Any) -> dict[bytes, Any]:
    """Teach rdata the kinds that it lacks. Returns how to expand each compact form."""
    module, known = parser._parser, parser.DEFAULT_ALTREP_MAP
    flags_of = module.parse_r_object_info
    module.parse_r_object_info = lambda flags: flags_of(
        flags & ~255 | _SAME_LAYOUT.get(flags & 255, flags & 255)
    )
    sys.setrecursionlimit(_DEPTH)

    def integers(state: Any) -> tuple[Any, Any]:
        count, start, step = map(int, state.value)  # rdata cuts a falling sequence short.
        return flags_of(13), np.arange(start, start + count * step, step).astype(np.int32)

    def numerals(state: Any) -> tuple[Any, Any]:
        numbers = np.ma.filled(state.value[0].value.astype(np.float64), np.nan)
        number, penalty = replace(state.value[0], value=numbers), state.value[1]
        info, strings = known[b"deferred_string"](replace(state, value=(number, penalty)))
        for at in np.flatnonzero(np.isnan(numbers)).tolist():
            strings[at].value = None  # rdata would spell NA out.
        return info, strings

    mended = {b"compact_intseq": integers, b"deferred_string": numerals}
    return {b"wrap_list": known[b"wrap_real"], **known, **mended}
