"""Weighed witnesses and the exact radius against brute force, with no search to help them."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import duckfair
from duckfair.scan.runner import Runner
from duckfair.solve.k_center.exact import least_radius
from duckfair.solve.k_center.weighing import bound_by_weighing
from duckfair.solve.problem import NO_ROWS
from duckfair.solve.tools.counts import any_sample
from instances import SEEDS, SLACK, on_a_line, random_instance


@cache
def solved():
    """Problems of every metric, with ranges and kept rows, and their optima as distances."""
    found = []
    for seed in SEEDS[: len(SEEDS) // 2]:
        instance = random_instance(seed, most_rows=13)
        problem = instance.posed(objective="k_center")
        if problem.quotas.most:
            optimum = instance.best_radius()
            found.append(
                (problem, (2 * optimum) ** 0.5 if instance.metric == "cosine" else optimum)
            )
    return found


def test_weighing_is_never_above_the_optimum_and_often_on_it():
    ratios = [
        bound_by_weighing(problem, NO_ROWS, 0, 1.3 * optimum, 1e8) / optimum
        for problem, optimum in solved()
        if optimum > 1e-6
    ]
    assert max(ratios) <= 1 + SLACK
    assert np.mean(np.array(ratios) > 1 - SLACK) > 0.5


def test_the_least_radius_is_found_from_any_centres():
    for problem, optimum in solved():
        centres, proven = least_radius(problem, any_sample(problem), NO_ROWS)
        counts, quotas = problem.quotas.tally(problem.strata[centres]), problem.quotas
        assert proven
        assert len(set(centres)) == quotas.k
        assert ((quotas.low <= counts) & (counts <= quotas.high)).all()
        assert problem.covering_radius(centres)[0] == pytest.approx(optimum, abs=1e-7)


def test_a_hopeless_proof_is_refused_or_ends_at_the_time_limit(monkeypatch):
    monkeypatch.setattr("duckfair.solve.k_center.exact._HOPELESS_SECONDS", 0)
    problem = on_a_line("A0 A4 A8", [1]).problem()
    with pytest.raises(duckfair.LimitError, match=r"Lower k.*time_limit.*'auto'"):
        least_radius(problem, np.array([0]), NO_ROWS)
    late = replace(problem, runner=Runner(time_limit=0))
    late.runner.start_clock()
    centres, proven = least_radius(late, np.array([0]), NO_ROWS)
    assert (centres.tolist(), proven) == ([0], False)
