"""The stated limits. Past one, a request is refused before it can use up the machine."""

MOST_K = 100_000
MOST_GROUPS = 250_000
MOST_DIMENSIONS = 65_536
MOST_OVERLAPPING_GROUPS = 1_024
MOST_SIGNATURES = 250_000
MOST_EXACT_ROWS = 5_000  # So many are held whatever `memory_limit` is, and never found hopeless.
MOST_PARTITIONS = 5_000_000
MOST_PARTS = 1_000

NO_CAP = 2**40
"""Stands for no upper bound on a group's rows. A count that a user gives must be lower."""
