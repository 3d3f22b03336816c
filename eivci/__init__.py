"""Confidence intervals and bands for regression on many covariates measured with error."""
