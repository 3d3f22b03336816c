"""What a fit and a graph compute, cut into units of work that `execution` can run anywhere."""
