"""A scan: each column in a regression of its own, adjusted for the kept ones."""
