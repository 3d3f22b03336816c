"""Sets of columns that hold at least one effect, for findings among near-copies. Arrays only."""
