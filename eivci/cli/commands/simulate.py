"""eivci simulate"""

import os

from eivci.cli.command import Call, Command, Glossary
from eivci.cli.output import note, note_written
from eivci.errors import InputError
from eivci.studies.catalogue import DESIGNS

_BASE = DESIGNS["base"]
_OTHERS = "design", "out", "format", "quiet"


def _simulate(call: Call) -> None:
    from eivci.studies.simulation import write_simulation

    options = call.options
    if options["out"] == "-":
        raise InputError("eivci simulate writes several files, so --out is a folder, not -.")
    given = {name: value for name, value in options.items() if name not in _OTHERS}
    given["file_format"] = options["format"]
    written = write_simulation(
        options["design"],
        os.path.expanduser(options["out"]),
        **{name: value for name, value in given.items() if value is not None},
    )
    note(written.notes, quiet=options["quiet"])
    note_written(written.paths, quiet=options["quiet"])
    note([f"Try: {written.command}"], quiet=options["quiet"])


COMMAND = Command(
    "simulate",
    "Write a simulated data set, its noise and its true coefficients.",
    "",
    "The files go in the folder DIR, and a note gives the command that fits them.",
    (
        "eivci simulate --design base --out demo",
        "eivci simulate --design base --n 500 --p 2000 --format parquet --out wide",
    ),
    _simulate,
    choices={"design": tuple(DESIGNS)},
    glossaries=(
        Glossary(
            "Designs",
            f"base has {_BASE.n} rows and {_BASE.p} covariates. The others differ as stated.",
            {name: design.about for name, design in DESIGNS.items()},
        ),
    ),
)
