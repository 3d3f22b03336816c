"""One class for each kind of measurement error, and for each treatment of missing values."""
