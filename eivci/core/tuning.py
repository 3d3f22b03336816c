"""Every constant that can change an estimate, an interval, a status or a warning, with its reason."""

FEWEST_VALUES = 3
"""A column with fewer values has no variance to speak of, and is `empty`."""
