"""Each candidate's neighbours, found when first needed so that there is no n x n matrix."""

from typing import NamedTuple

import numpy as np

from duckfair.scan.graph import Graph
from duckfair.scan.jit import Array, inner_kernel
from duckfair.scan.neighbours import Index, find_within
from duckfair.solve.search.ejection.state import (
    LISTED,
    WORK,
    ChainState,
    Rules,
)

LIST_ROOM = 1 << 24  # Entries, of 12 bytes. Only those that are used take memory.


class Neighbours(NamedTuple):
    """The neighbours of row `r`, itself included, are the entries from `start[r]` to `stop[r]`."""

    places: Array
    """(room,) each entry's row. When the room runs out, all lists are forgotten."""
    proxies: Array
    """(room,) each entry's proxy."""
    start: Array
    split: Array
    """(n,) the entries before this one are within the level `split_at[r]`."""
    stop: Array
    split_at: Array
    limit: Array
    """(n,) the proxy up to which the list is whole; -1 if there is no list."""

    @staticmethod
    def empty(count: int) -> "Neighbours":
        room = max(min(LIST_ROOM, count**2), 4 * count) + count
        entries = np.empty(room, np.int32), np.empty(room)
        return Neighbours(*entries, *np.zeros((3, count), np.int64), *np.full((2, count), -1.0))

    @staticmethod
    def of(graph: Graph) -> "Neighbours":
        """Every list at once. They are copied, since a chain reorders them."""
        start, stop = graph.starts[:-1], graph.starts[1:]
        split_at, limit = (np.full(len(start), each) for each in (-1.0, graph.limit))
        entries = graph.rows.copy(), graph.proxies.copy()
        return Neighbours(*entries, start, start.copy(), stop, split_at, limit)


@inner_kernel
def list_conflicts(
    index: Index, rules: Rules, lists: Neighbours, state: ChainState, row: int, level: float
) -> None:
    """See that the row has a list, with its conflicts at `level` first."""
    tally, places, proxies = state.tally, lists.places, lists.proxies
    if lists.limit[row] <= level:
        if tally[LISTED] + len(rules.strata) > len(places):
            tally[LISTED] = 0
            for other in range(len(lists.limit)):
                lists.limit[other] = -1.0
        start = tally[LISTED]
        limit = max(level * rules.margin, level + 5e-324)
        found, looked = find_within(
            index, rules.points, row, limit, places[start:], proxies[start:]
        )
        tally[LISTED] += found
        tally[WORK] += (looked + 4 * len(index.starts)) * (rules.points.shape[1] + 4) // 4
        lists.start[row], lists.stop[row] = start, start + found
        lists.limit[row], lists.split_at[row] = limit, -1.0
    if lists.split_at[row] != level:
        start, stop = lists.start[row], lists.stop[row]
        split = start
        for j in range(start, stop):
            split += proxies[j] <= level
        # The level moves little, so few entries are on the wrong side.
        later = split
        for j in range(start, split):
            if proxies[j] > level:
                while proxies[later] > level:
                    later += 1
                places[j], places[later] = places[later], places[j]
                proxies[j], proxies[later] = proxies[later], proxies[j]
        lists.split[row], lists.split_at[row] = split, level
        tally[WORK] += 2 * (lists.stop[row] - lists.start[row])
