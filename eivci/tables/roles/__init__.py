"""From the data and noise options to a checked Dataset: which column plays which part."""

from eivci.tables.roles.loader import load
from eivci.tables.roles.sources import input_paths

__all__ = ["input_paths", "load"]
