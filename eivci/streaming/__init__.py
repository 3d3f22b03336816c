"""Matrices that are too large to hold, and are read from their file a block at a time."""
