"""The 0/1 program of Fair+-Flow against the paper's enumeration of every guess of the counts."""

from itertools import product

import networkx as nx
import numpy as np

from duckfair.solve.paper.fair_plus_flow import (
    antichain_width,
    components,
    one_per_component,
    spread_rows,
)
from instances import random_instance


def some_guess_has_a_full_flow(signatures, labels, quotas):
    present = sorted(set(signatures))
    for counts in product(*(range(signatures.count(each) + 1) for each in present)):
        guess = dict(zip(present, counts, strict=True))
        if all(sum(n for each, n in guess.items() if g in each) >= q[0] for g, q in quotas.items()):
            network = nx.DiGraph()
            network.add_nodes_from(["source", "sink"])
            for signature, label in zip(signatures, labels, strict=True):
                network.add_edge("source", signature, capacity=guess[signature])
                network.add_edge(signature, label, capacity=1)
                network.add_edge(label, "sink", capacity=1)
            if nx.maximum_flow_value(network, "source", "sink") == sum(counts):
                return True
    return False


def test_the_program_and_the_enumeration_agree():
    verdicts = []
    for seed in range(80):
        instance = random_instance(seed, [3], overlap=True, plain=True, most_rows=9)
        problem = instance.problem()
        if instance.metric != "euclidean" or not problem.quotas.most:
            continue
        sweep = np.argsort(problem.strata, kind="stable")
        for guess in instance.matrix.max() * np.array([0.02, 0.1, 0.3, 0.6]):
            rows = spread_rows(problem, sweep, antichain_width(problem) * guess)
            labels = components(problem.among(rows), guess)
            verdicts.append(one_per_component(problem.among(rows), labels) is not None)
            signatures = [instance.groups[row] for row in rows]
            assert verdicts[-1] == some_guess_has_a_full_flow(signatures, labels, instance.quotas)
    assert 20 < sum(verdicts) < len(verdicts) - 20
