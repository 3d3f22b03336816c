"""Error of any kind, given the true values of a random subsample (Chen and Chen 2000).

    estimate = A + w (B − C)

A is the fit on the true values of the validated rows. B is the same regression on the surrogates of
all rows, and C on the surrogates of the validated ones. B − C has a mean of 0, whatever the error,
so any w is valid. The one with the least variance is taken.
"""
