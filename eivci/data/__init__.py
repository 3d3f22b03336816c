"""From the data and noise options to a checked Dataset: which column plays which part."""

from eivci.data.loader import load
from eivci.data.sources import input_paths

__all__ = ["input_paths", "load"]
