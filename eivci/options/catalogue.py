"""Every option, by the command that takes it and by its role."""

from dataclasses import replace
from functools import cache

from eivci.options import drawing, fitting, models, reading, running, simulating
from eivci.options.record import Group, Option, Role

GROUPS = (
    fitting.SENSITIVITY,
    fitting.CALIBRATION,
    simulating.SIMULATION,
    simulating.STUDY,
    reading.COLUMNS,
    reading.NOISE,
    models.DESIGN,
    models.QUESTIONS,
    running.OUTPUT,
    drawing.PICTURE,
    fitting.INFERENCE,
    fitting.METHOD,
    reading.FILE_FORMAT,
    running.RUNNING,
    fitting.SETS,
)
"""In the order of the help."""

OPTIONS = tuple(option for group in GROUPS for option in group.options)
"""A keyword has more than one record where commands give it different meanings."""


def with_role(*roles: Role) -> tuple[str, ...]:
    """Return the keywords of the options that have one of these roles."""
    return tuple(dict.fromkeys(option.name for option in OPTIONS if option.role in roles))


INPUTS = with_role(Role.PER_ROW, Role.PER_COLUMN, Role.PER_CELL)
FORMAT = with_role(Role.FORMAT)


@cache
def groups_of(command: str) -> tuple[Group, ...]:
    """Return a command's groups, each with only the options that it takes."""

    def taken(group: Group) -> tuple[Option, ...]:
        return tuple(
            replace(option, help=option.help_in[command]) if command in option.help_in else option
            for option in group.options
            if command in (option.only or group.commands)
        )

    return tuple(replace(group, options=own) for group in GROUPS if (own := taken(group)))


def options_of(command: str) -> dict[str, Option]:
    """Return a command's options by keyword, in the order of its help."""
    return {option.name: option for group in groups_of(command) for option in group.options}


def keywords_of(command: str) -> dict[str, Option]:
    """Return those of a command's options that its Python function takes."""
    return {name: option for name, option in options_of(command).items() if not option.instead}
