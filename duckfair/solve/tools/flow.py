"""The paper's flow network, which gives places to groups: at most one row for each place.

A *place* is a component of close rows in Fair-Flow, and a GMM pick that needs a centre in
Fair-Flow-Clust. An *offer* says that a group has a row there.

    source -> group           the group's lower bound
    source -> spare           what the lower bounds leave of k
    spare  -> group           the group's range
    group  -> place -> sink   1 for each offer, and 1 for each place

NetworkX finds the maximum flow. It takes tens of microseconds for each edge, so it is asked only
where taking the offers in order falls short, and first about parts of the network that mostly
settle the question.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from duckfair.scan import Array
from duckfair.scan.ragged import places_within
from duckfair.solve.problem import NO_ROWS, Quotas

# Groups are the nodes from 0 up, and places follow them.
_SOURCE = -1
_SPARE = -2
_SINK = -3

# So many offers of a place are *few*. With 2,000 random groups, three gave a full flow each time.
_FEW = 3


def match(places: Array, groups: Array, quotas: Quotas, needed: int) -> Array | None:
    """Choose `needed` of the offers (`places[i]`, `groups[i]`), no two for one place.

    The counts chosen can always be raised to ones that meet the quotas. Where there is a choice,
    earlier offers go first. Returns the offers' numbers, or None if the maximum flow is smaller.

    Group 0 gives way here, since group 1 has only one place:

    >>> one_each = Quotas.disjoint(np.ones(2, int), np.ones(2, int), 2)
    >>> sorted(match(np.array([7, 8, 7]), np.array([0, 0, 1]), one_each, 2).tolist())
    [1, 2]
    """
    within_caps = np.minimum(np.bincount(groups, minlength=quotas.groups), quotas.high).sum()
    if min(np.count_nonzero(np.bincount(places)), within_caps) < needed:
        return None
    chosen = _take_in_order(places, groups, quotas, needed, NO_ROWS)
    if len(chosen) == needed:
        return chosen

    distinct = np.sort(np.unique(places * quotas.groups + groups, return_index=True)[1])
    places, groups = places[distinct], groups[distinct]
    for included in _ever_larger_parts(places, groups, quotas):
        offers = np.flatnonzero(included)
        contested, size = _contested(places[offers], groups[offers], quotas)
        # Each place with an offer that was left out could add 1 to the flow at most.
        if size + np.count_nonzero(np.bincount(places[~included])) < needed:
            break
        chosen = _take_in_order(places, groups, quotas, needed, offers[contested])
        if len(chosen) == needed:
            return distinct[chosen]
    return None


def _ever_larger_parts(places: Array, groups: Array, quotas: Quotas) -> Iterator[Array]:
    """Mark the offers of each network to try."""
    # A failure mostly shows among the places with few offers.
    offers_of_place = np.bincount(places)[places]
    yield offers_of_place <= _FEW
    # A success mostly needs only the first few offers of each place, and what each group needs.
    yield (places_within(places) < _FEW) | (places_within(groups) <= quotas.low[groups])
    yield np.ones(len(places), bool)


def _take_in_order(
    places: Array, groups: Array, quotas: Quotas, needed: int, first: Array
) -> Array:
    """Take the offers `first`, and then each offer that still fits, up to `needed` in all."""
    chosen = first[:needed].tolist()
    taken = set(places[chosen].tolist())
    counts = np.bincount(groups[chosen], minlength=quotas.groups)

    def fill(limits: Array, size: int) -> None:
        open_offers = np.flatnonzero((counts < limits)[groups])
        room = (limits - counts).tolist()
        columns = open_offers.tolist(), places[open_offers].tolist(), groups[open_offers].tolist()
        for offer, place, group in zip(*columns, strict=True):
            if len(chosen) >= size:
                break
            if room[group] > 0 and place not in taken:
                room[group] -= 1
                taken.add(place)
                chosen.append(offer)
        counts[:] = limits - room

    # The lower bounds go first, since all groups share the rows that those leave of k.
    fill(quotas.low, needed)
    spare = quotas.most - int(np.maximum(counts, quotas.low).sum())
    fill(quotas.high, min(needed, len(chosen) + spare))
    return np.array(chosen, np.int64)


def _contested(places: Array, groups: Array, quotas: Quotas) -> tuple[Array, int]:
    """The offers that a maximum flow takes of places that several groups want, and its whole size.

    A place that only one group offers needs no node. It counts towards that group's quota first.
    """
    is_shared = np.bincount(places)[places] > 1
    held = np.minimum(np.bincount(groups[~is_shared], minlength=quotas.groups), quotas.high)
    spare = quotas.most - int(np.maximum(held, quotas.low).sum())
    size = int(held.sum()) + min(spare, 0)

    low = np.maximum(quotas.low - held, 0)
    high = quotas.high - held if spare > 0 else low
    offers = np.flatnonzero(is_shared & (high[groups] > 0))
    if len(offers):
        left = replace(quotas, low=low, high=high, k=int(low.sum()) + max(spare, 0))
        offers = offers[_maximum_flow(places[offers], groups[offers], left)]
    return offers, size + len(offers)


def _maximum_flow(places: Array, groups: Array, quotas: Quotas) -> Array:
    """For each of some distinct offers, whether a maximum flow goes through it.

    Taking the offers in order gives most of the flow, so NetworkX gets the residual network.
    """
    import networkx as nx  # It takes longer to import than most requests take to run.
    from networkx.algorithms.flow import boykov_kolmogorov

    is_taken = np.zeros(len(places), bool)
    is_taken[_take_in_order(places, groups, quotas, quotas.most, NO_ROWS)] = True
    counts = np.bincount(groups[is_taken], minlength=quotas.groups)
    filled = np.maximum(counts, quotas.low)
    place_nodes = quotas.groups + places

    network: nx.DiGraph[int] = nx.DiGraph()
    network.add_edge(_SOURCE, _SPARE, capacity=quotas.most - int(filled.sum()))
    for group in np.unique(groups).tolist():
        for tail, head, capacity in (
            (_SOURCE, group, filled[group] - counts[group]),
            (_SPARE, group, quotas.high[group] - filled[group]),
            (group, _SPARE, filled[group] - quotas.low[group]),
        ):
            if capacity:
                network.add_edge(tail, head, capacity=int(capacity))
    # A flow along a taken offer, from its place to its group, gives that offer up.
    tails = np.where(is_taken, place_nodes, groups).tolist()
    heads = np.where(is_taken, groups, place_nodes).tolist()
    offers = list(zip(tails, heads, strict=True))
    network.add_edges_from(offers, capacity=1)
    network.add_node(_SINK)
    free = np.setdiff1d(place_nodes, place_nodes[is_taken]).tolist()
    network.add_edges_from(((node, _SINK) for node in free), capacity=1)

    flows = boykov_kolmogorov(network, _SOURCE, _SINK)
    return is_taken != np.array([flows[tail][head]["flow"] > 0 for tail, head in offers])
