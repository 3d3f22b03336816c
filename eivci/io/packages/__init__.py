"""Data sets saved by Stata, SPSS, SAS and R."""
