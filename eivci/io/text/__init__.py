"""Guessing what text means: its encoding, separator, header, footnotes and decimal mark."""
