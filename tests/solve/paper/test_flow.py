"""The matching of groups and places, against the maximum flow of the whole network."""

import tracemalloc

import networkx as nx
import numpy as np
import pytest

import duckfair
from checker import run_script
from duckfair.solve.problem import Quotas
from duckfair.solve.tools.flow import match


def maximum_flow(places, groups, quotas):
    network = nx.DiGraph()
    network.add_edge("source", "spare", capacity=quotas.most - int(quotas.low.sum()))
    for group, (low, high) in enumerate(zip(quotas.low, quotas.high, strict=True)):
        network.add_edge("source", group, capacity=int(low))
        network.add_edge("spare", group, capacity=int(high - low))
    for place, group in zip(places.tolist(), groups.tolist(), strict=True):
        network.add_edge(group, f"place {place}")
        network.add_edge(f"place {place}", "sink", capacity=1)
    return nx.maximum_flow_value(network, "source", "sink")


def test_it_reaches_the_maximum_flow_and_no_more():
    limited = 0
    for seed in range(300):
        random = np.random.default_rng(seed)
        m, count = random.integers(1, 12), random.integers(1, 40)
        low = random.integers(3, size=m)
        high = low + random.integers(3, size=m)
        quotas = Quotas.disjoint(low, high, int(random.integers(low.sum(), high.sum() + 1)))
        places, groups = random.integers(2 * m, size=count), random.integers(m, size=count)
        size = maximum_flow(places, groups, quotas)

        chosen = match(places, groups, quotas, size)
        counts = np.bincount(groups[chosen], minlength=m)
        assert len(chosen) == len(set(places[chosen])) == size
        assert (counts <= quotas.high).all()
        assert np.maximum(counts, quotas.low).sum() <= quotas.most
        assert match(places, groups, quotas, size + 1) is None
        limited += size < min(quotas.most, len(set(places)))
    assert limited > 50


def test_a_group_gives_way_along_a_chain_and_otherwise_earlier_offers_win():
    quotas = Quotas.disjoint(*np.ones((2, 3), int), 3)
    places, groups = np.array([0, 1, 0, 1, 2]), np.array([0, 1, 2, 0, 1])
    assert sorted(match(places, groups, quotas, 3)) == [2, 3, 4]
    places, groups = np.array([5, 4, 3, 2, 1, 0]), np.array([0, 1, 2, 0, 1, 2])
    assert sorted(match(places, groups, quotas, 3)) == [0, 1, 2]


def test_networkx_is_imported_only_for_a_flow():
    printed = run_script("""
        import sys, duckfair
        duckfair.select(range(900), [i % 3 for i in range(900)], "equal", 30)
        print("networkx" in sys.modules)
        duckfair.select([0, 0.1, 0.2, 5, 9], list("abcaa"), "equal", 3, algorithm="fair_flow")
        duckfair.select(
            [0, 0, 0, 9, 9, 20], list("abcaba"), "equal", 3, algorithm="fair_flow",
            objective="k_center",
        )
        print("networkx" in sys.modules)
    """)
    assert printed.split() == ["False", "True"]


@pytest.mark.parametrize("objective", ["max_min", "k_center"])
def test_memory_does_not_grow_as_groups_times_groups_or_times_k(objective):
    points, groups = np.random.default_rng(0).random((4000, 2)), np.arange(4000) // 2
    tracemalloc.start()
    duckfair.select(points, groups, "any", 1000, algorithm="fair_flow", objective=objective)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 2000 * 1000 / 2
