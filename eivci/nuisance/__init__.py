"""Steps 1 and 2: sparse regressions of one column on the others."""
