"""Matrices in memory or in a file, behind one protocol, and their products."""
