"""The flow network of the paper: give places to groups, at most one row a place."""

from collections import defaultdict

import numpy as np

from duckfair.scan import Array
from duckfair.scan.ragged import Ragged
from duckfair.solve.problem import Quotas


def match(places: Array, groups: Array, quotas: Quotas, needed: int) -> Array | None:
    """Choose `needed` of the offers (`places[i]`, `groups[i]`), no two for one place.

    The counts chosen can always be raised to ones that meet the quotas. Returns the offers'
    numbers, or None if the maximum flow is smaller.
    """
    _, offers = np.unique(places.astype(np.int64) * quotas.groups + groups, return_index=True)
    _, places = np.unique(places[offers], return_inverse=True)
    by_place = Ragged.from_pairs(places, offers, 0)
    if len(by_place.lengths) < needed:
        return None
    # Places open to the same groups are one node, which keeps the network small.
    alike: dict[tuple[int, ...], list[int]] = defaultdict(list)
    open_to, starts = groups[by_place.items].tolist(), by_place.starts.tolist()
    for place in range(len(starts) - 1):
        alike[tuple(open_to[starts[place] : starts[place + 1]])].append(place)

    import networkx as nx  # Slow to load, and 'auto' seldom needs it.

    # Whole numbers as names keep the flow found the same in every process.
    source, spare, sink = -1, -2, -3
    network: nx.DiGraph[int] = nx.DiGraph()
    network.add_node(sink)
    network.add_edge(source, spare, capacity=quotas.most - int(quotas.low.sum()))
    for group, (low, high) in enumerate(
        zip(quotas.low.tolist(), quotas.high.tolist(), strict=True)
    ):
        network.add_edge(source, group, capacity=low)
        network.add_edge(spare, group, capacity=high - low)
    for node, (kind, members) in enumerate(alike.items(), quotas.groups):
        network.add_edges_from((group, node) for group in kind)
        network.add_edge(node, sink, capacity=len(members))
    size, flow = nx.maximum_flow(network, source, sink)
    if size < needed:
        return None

    chosen = []
    for node, (kind, members) in enumerate(alike.items(), quotas.groups):
        takers = [i for i, group in enumerate(kind) for _ in range(flow[group][node])]
        chosen += [starts[place] + i for place, i in zip(members, takers, strict=False)]
    return by_place.items[np.array(chosen, np.int64)]
