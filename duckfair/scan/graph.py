"""All the close pairs among some points at once, for a search that will ask about most."""

from typing import NamedTuple

import numpy as np

from duckfair.scan.jit import Array, kernel
from duckfair.scan.neighbours import pairs_within
from duckfair.scan.runner import Runner
from duckfair.scan.space import Space


class Graph(NamedTuple):
    """The rows within `limit` of row `r`, itself included, are entries `starts[r]` onwards."""

    starts: Array
    """(n + 1,)."""
    rows: Array
    proxies: Array
    """(entries,) each. A proxy is the same from both ends; see `pairs_within` for `rough`."""
    limit: float


def neighbour_graph(
    space: Space, limit: float, runner: Runner, most: int, *, rough: bool = True
) -> Graph | None:
    """Return the graph, or None if it has over `most` entries. O(n² x width)."""
    parts, degrees = [], np.ones(len(space), np.int64)
    for part in pairs_within(space, None, np.full(len(space), limit), runner, rough=rough):
        parts.append(part)
        most -= 2 * len(part[0])
        if most < 0:
            return None
        _count(part[0], part[1], degrees)
    starts = np.append(0, degrees.cumsum())
    graph = Graph(starts, np.empty(starts[-1], np.int32), np.empty(starts[-1]), limit)
    graph.rows[starts[:-1]], graph.proxies[starts[:-1]] = np.arange(len(space)), 0
    ends = starts[:-1] + 1
    for left, right, proxies in parts:
        _link(left, right, proxies, graph, ends)
    return graph


@kernel
def _count(left: Array, right: Array, degrees: Array) -> None:
    for pair in range(len(left)):
        degrees[left[pair]] += 1
        degrees[right[pair]] += 1


@kernel
def _link(left: Array, right: Array, proxies: Array, graph: Graph, ends: Array) -> None:
    for pair in range(len(left)):
        for row, other in ((left[pair], right[pair]), (right[pair], left[pair])):
            graph.rows[ends[row]], graph.proxies[ends[row]] = other, proxies[pair]
            ends[row] += 1
