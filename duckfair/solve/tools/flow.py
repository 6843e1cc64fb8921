"""The flow network of the paper: give places to groups, at most one row a place."""

import numpy as np

from duckfair.scan import Array
from duckfair.scan.ragged import Ragged
from duckfair.solve.problem import Problem
from duckfair.solve.tools.matching import Matching


def match(places: Array, groups: Array, problem: Problem, needed: int) -> Array | None:
    """Choose `needed` of the offers (`places[i]`, `groups[i]`), no two for one place.

    The counts chosen can always be raised to ones that meet the quotas. Where there is a choice,
    earlier offers go first. Returns the offers' numbers, or None if the maximum flow is smaller.
    """
    quotas = problem.quotas
    by_group = Ragged.from_pairs(groups, np.arange(len(groups)), quotas.groups)
    offers, owners = by_group.items, by_group.owners.astype(np.int64)
    count = int(places.max(initial=-1)) + 1
    matching = Matching(by_group.starts, owners, places[offers].astype(np.int64), count)
    before = np.arange(len(offers)) - by_group.starts[owners]

    def turns(low: Array, high: Array) -> Array:
        """A group's turn for each of its offers from the `low`-th to the `high`-th, in order."""
        wanted = np.flatnonzero((before >= low[owners]) & (before < high[owners]))
        return owners[wanted[np.argsort(offers[wanted])]]

    # The lower bounds go first, since all groups share the rows that those leave of k.
    size = matching.grow(turns(0 * quotas.low, quotas.low), needed, problem.runner)
    if needed - size > quotas.most - quotas.low.sum():
        return None
    size += matching.grow(turns(quotas.low, quotas.high), needed - size, problem.runner)
    held = np.asarray(matching.held)
    return offers[held[held >= 0]] if size == needed else None
