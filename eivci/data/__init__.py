"""From tables to a checked Dataset. `loader` takes the steps in order."""

from eivci.data.loader import load

__all__ = ["load"]
