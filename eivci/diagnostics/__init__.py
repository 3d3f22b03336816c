"""What a data set shows of its own error and sampling, before any regression. Arrays only."""
