"""One record per option, shared by the command line and Python. Nothing here loads NumPy.

An option's record gives its flag, config key, help and keyword documentation. Its `role` sends the
value to `Inputs`, `Format`, `Settings` or the plan, and so into the run record and the identity of
a shard. Its `files` says whether an output must keep clear of the file that it names.
"""

from eivci.options.catalogue import (
    FORMAT,
    INPUTS,
    OPTIONS,
    check_names,
    for_record,
    groups_of,
    keywords_of,
    options_of,
)
from eivci.options.reading import ERRORS
from eivci.options.record import ANALYSES, Files, Group, Kind, Option, Role, flag

__all__ = [
    "ANALYSES",
    "ERRORS",
    "FORMAT",
    "INPUTS",
    "OPTIONS",
    "Files",
    "Group",
    "Kind",
    "Option",
    "Role",
    "check_names",
    "flag",
    "for_record",
    "groups_of",
    "keywords_of",
    "options_of",
]
