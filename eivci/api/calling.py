"""What the Python functions share: documented and checked keywords, and warnings that are seen."""

import inspect
import os
import re
import textwrap
import warnings
from collections.abc import Callable
from functools import cache, partial, wraps
from typing import Any, ParamSpec, TypeVar, get_args

from eivci.errors import EivciWarning
from eivci.options import Kind, Option, check_names, groups_of
from eivci.options.catalogue import keywords_of
from eivci.results import Result

_Parameters = ParamSpec("_Parameters")
_Outcome = TypeVar("_Outcome")

_CONVENTIONS = (
    "None stands for the default. Where a table is asked for, give a path, an array or a data "
    "frame. Bad input raises `InputError`. Warnings are issued as `EivciWarning`, and stay in "
    "`result.warnings`."
)
_FIRST = {
    "z": "One row per observation: an array with NaN for missing values, a table, or a path.",
    "config": "The path of a TOML file, or a mapping with the same keys.",
}
_IN_PYTHON = {
    "DATA": "`z`",
    "CONFIG": "`config`",
    " (repeatable)": " (or a list of them)",
    "Default: on": "Default: True",
    "Default: off": "Default: False",
}
"""The words of the command line's help, and what they are in Python."""


def public(function: Callable[_Parameters, _Outcome]) -> Callable[_Parameters, _Outcome]:
    """Make a function the Python form of the command that has its name.

    A mistyped keyword then raises InputError with the nearest name, where Python would raise a
    bare TypeError, and a switch may be spelled as its flag is (`no_refit=True`).
    """
    signature = _spelled_out(inspect.signature(function))
    known = signature.parameters

    @wraps(function)
    def call(*args: Any, **keywords: Any) -> _Outcome:
        given = check_names(keywords, known, function.__name__)
        unset: dict[str, Any] = {name: None for name in keywords if name in known}
        others = [value for name, value in given.items() if name != "covariance"]
        write = _matrix_writer(given.get("covariance"), [*args, *others])
        outcome = function(*args, **(unset | given))
        if write and isinstance(outcome, Result):
            write(outcome)
        for message in outcome.warnings if isinstance(outcome, Result) else ():
            warnings.warn(message, EivciWarning, stacklevel=2)
        return outcome

    call.__signature__ = signature  # type: ignore[attr-defined]
    return call


def _spelled_out(signature: inspect.Signature) -> inspect.Signature:
    """Replace `**options: Unpack[...]` by the keywords that it stands for, as `help` shows them."""
    *named, last = signature.parameters.values()
    if last.kind is not last.VAR_KEYWORD:
        return signature
    for name, kind in get_args(last.annotation)[0].__annotations__.items():
        named.append(inspect.Parameter(name, last.KEYWORD_ONLY, default=None, annotation=kind))
    return signature.replace(parameters=named)


def _matrix_writer(matrix: Any, arguments: list[Any]) -> Callable[[Result], object] | None:
    """Check, before the work starts, a file that `covariance` names, and return what writes it."""
    if not isinstance(matrix, str | os.PathLike):
        return None
    from eivci.store import check_covariance, write_covariance

    files = [os.fsdecode(one) for one in arguments if isinstance(one, str | os.PathLike)]
    return partial(write_covariance, path=check_covariance(matrix, files))


def documented(function: Callable[_Parameters, Result]) -> Callable[_Parameters, Result]:
    """Add a function's parameters, from their records, and its return value to its docstring."""
    first, keywords = (
        next(iter(inspect.signature(function).parameters)),
        keywords_of(function.__name__),
    )
    entries = [f"{first}\n" + _paragraph(_FIRST[first], "    "), *map(_entry, keywords.values())]
    notes = [_paragraph(group.about) for group in groups_of(function.__name__) if group.about]
    sections = {
        "Parameters": "\n".join(entries),
        "Returns": "Result\n    The table, any side tables, and the record of the run.",
        "Notes": "\n\n".join([_paragraph(_CONVENTIONS), *notes]),
    }
    parts = (f"{title}\n{'-' * len(title)}\n{text}" for title, text in sections.items())
    function.__doc__ = "\n\n".join([inspect.cleandoc(function.__doc__ or ""), *parts])
    return function


@cache
def _entry(option: Option) -> str:
    takes = " A SPEC, or a list of names." if option.kind is Kind.SPEC else ""
    return f"{option.name}\n" + _paragraph(f"{option.help}{takes} {option.python}", "    ")


def _paragraph(text: str, margin: str = "") -> str:
    text = re.sub("|".join(map(re.escape, _IN_PYTHON)), lambda word: _IN_PYTHON[word[0]], text)
    return textwrap.fill(text, 88, initial_indent=margin, subsequent_indent=margin)
