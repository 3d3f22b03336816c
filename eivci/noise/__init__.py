"""One file for each kind of measurement error, and the treatments of missing values.

A kind of error meets `dataset.Noise`, and a treatment of missing values meets `gaps.Gaps`.
"""
