"""Logistic, Poisson and Cox models: select as the linear model does, and solve a corrected score."""
