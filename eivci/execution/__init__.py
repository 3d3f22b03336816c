"""Blocks of targets, and where they run: here, in a shard or on Dask."""
