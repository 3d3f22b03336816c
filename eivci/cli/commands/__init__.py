"""One file per command. Each imports what does the work only when it runs."""

from importlib import import_module

from eivci.cli.command import Command

NAMES = ("fit", "graph", "sensitivity", "calibrate", "simulate", "study", "merge", "plot")


def load(name: str) -> Command:
    """Return the command of this name, without importing the others."""
    return import_module(f"{__name__}.{name}").COMMAND


def load_all() -> list[Command]:
    """Return every command, in the order of the help."""
    return [load(name) for name in NAMES]
