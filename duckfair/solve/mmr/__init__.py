"""Maximal marginal relevance (Carbonell and Goldstein), under quotas.

objective  its algorithm and its measures
search     takes the rows in turn, with the kernel in `picker`
"""
