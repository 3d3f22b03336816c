"""The command line. Nothing here loads NumPy until a command starts its work."""

import sys
from collections.abc import Sequence
from typing import NoReturn

from eivci.cli.exits import as_process, exit_status


def run(args: Sequence[str]) -> int:
    """Run one command line in this process, and return its exit status."""

    def work() -> int:
        # Imported here so that an early Ctrl-C is as quiet as a late one.
        from eivci.cli.app import invoke

        return invoke(args)

    return exit_status(work)


def main() -> NoReturn:
    """The `eivci` program."""
    as_process(lambda: run(sys.argv[1:]))
