"""From tables to a checked Dataset. `loader` takes the steps in order."""

from eivci.data import sample as cells
from eivci.data.loader import load
from eivci.data.sources import input_paths

__all__ = ["cells", "input_paths", "load"]
