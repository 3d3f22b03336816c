"""eivci study"""

from eivci.cli import groups
from eivci.cli.analysis import execute
from eivci.cli.command import Call, Command, Group, Kind, Option
from eivci.studies.catalogue import DESIGNS


def _study(call: Call) -> None:
    execute(call, call.arguments, resumable=True)


COMMAND = Command(
    "study",
    "Make a Monte Carlo table of size, bias, band misses and width.",
    "CONFIG",
    "CONFIG is a TOML file that lists designs, and the recipes to fit to each.\n\n"
    "Progress is saved beside the result, in a file ending in .checkpoint. After an interruption, "
    "the same command carries on from there.",
    (
        Group(
            "Study",
            (
                Option(
                    "design",
                    "NAME",
                    "Run only this design of CONFIG (repeatable).",
                    Kind.SEVERAL,
                    choices=tuple(DESIGNS),
                ),
                Option(
                    "recipe", "NAME", "Run only this recipe of CONFIG (repeatable).", Kind.SEVERAL
                ),
                Option("runs", "N", "Data sets per design.", Kind.WHOLE),
                *groups.SIZES,
                Option("seed", "N", "Seed of the random numbers.", Kind.WHOLE),
            ),
            "These override CONFIG.",
        ),
        groups.output(),
        groups.running(groups.SHARD),
    ),
    (
        "eivci study configs/table1.toml",
        "eivci study configs/table1.toml --runs 50 --p 300 --out quick.csv",
    ),
    _study,
)
