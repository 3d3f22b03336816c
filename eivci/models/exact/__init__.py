"""A scan's rows where nothing has an error and the rows are independent, as for genotypes.

They are those that the general models give, at a small part of the cost.
"""
