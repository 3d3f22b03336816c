"""eivci study"""

import os

from eivci.cli.analysis import execute, make_plan
from eivci.cli.command import Call, Command
from eivci.errors import InputError
from eivci.studies.catalogue import DESIGNS


def _study(call: Call) -> None:
    (config,) = call.arguments
    if config in DESIGNS and not os.path.isfile(config):
        raise InputError(
            f"CONFIG is a TOML file, and {config} is a design. Save the line "
            f'design = "{config}" as study.toml, and run eivci study study.toml.'
        )
    # Only the plan knows which files CONFIG names, and making it takes no time.
    plan = make_plan(call)
    plan.prepare(1)
    record = plan.header()["record"]
    inputs = [file["path"] for file in record["inputs"]]
    execute(call, inputs, lambda: plan)


COMMAND = Command(
    "study",
    "Make a Monte Carlo table of size, bias, band misses and width.",
    "CONFIG",
    "CONFIG is a TOML file that lists designs, and the recipes to fit to each, in lines such as "
    'design = ["base", "weak"] and recipes = ["default", "naive"].\n\n'
    "Progress is saved beside the result, in a file ending in .checkpoint. After an interruption, "
    "the same command carries on from there.",
    (
        "eivci study configs/paper-tables.toml",
        "eivci study configs/designs.toml --design base --runs 50 --out quick.csv",
    ),
    _study,
    choices={"design": tuple(DESIGNS)},
)
