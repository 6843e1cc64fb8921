"""The old names of group_counts.py, until their importers have moved."""

from duckfair.request.group_counts import NO_CAP, Allocation, shortfalls
from duckfair.request.group_counts import GroupCounts as Shares

__all__ = ["NO_CAP", "Allocation", "Shares", "shortfalls"]
