"""Calling the libraries that read other programs' formats, which may be absent or may fail."""

import importlib.util
import os
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from eivci.errors import InputError


def require(module: str, package: str, source: str) -> str:
    """Return the name of a library of the `formats` extra, or say how to install it."""
    if importlib.util.find_spec(module) is None:
        raise InputError(
            f"Reading {source} needs {package}, which is not installed. Run pip install "
            f'".[formats]" in the folder of eivci\'s source, or pip install {package}.'
        )
    return module


def load(module: str, package: str, source: str) -> Any:
    """Import a library of the `formats` extra."""
    return importlib.import_module(require(module, package, source))


def damaged(source: str, kind: str, cause: object, fix: str = "") -> InputError:
    """Return the refusal of a file that breaks the rules of its format."""
    cause = " ".join(str(cause).split())[:200].rstrip(".")
    return InputError(
        f"{source} starts as {kind} but is cut short or damaged ({cause}). "
        f"Copy or save it again.{fix and ' '}{fix}"
    )


@contextmanager
def refusing(source: str, kind: str, fix: str = "") -> Iterator[None]:
    """Turn a library's failure on a file into one message, and keep its warnings quiet."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Each library has exceptions of its own, and some raise Exception.
        raise damaged(source, kind, str(error) or "unexpected content", fix) from error


@contextmanager
def silenced() -> Iterator[None]:
    """Discard what compiled code prints to standard error, during a call that holds the GIL."""
    with ExitStack() as stack:
        with suppress(OSError):  # Standard error may be closed.
            stack.callback(os.close, kept := os.dup(2))
            stack.callback(os.dup2, kept, 2)
            os.dup2(stack.enter_context(open(os.devnull, "wb")).fileno(), 2)
        yield
