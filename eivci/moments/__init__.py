"""The second moments of the true variables, from those of the observed ones."""
