"""The regression of a response on the covariates, from selected controls to estimates."""
