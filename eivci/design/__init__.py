"""How the rows were sampled: their weights, their fixed effects, and which depend on each other."""
