"""Logistic, Poisson and Cox models: the linear model's selection, then a corrected score."""
