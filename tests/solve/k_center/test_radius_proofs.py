"""The lower bound and the exact radius against brute force, with no search to help them."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import duckfair
from duckfair.request.options import Options
from duckfair.scan.runner import Runner
from duckfair.solve.k_center.bound import raise_bound
from duckfair.solve.k_center.budget import BUDGETS
from duckfair.solve.k_center.exact import prove_optimum
from duckfair.solve.k_center.search import CentreSearch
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


def from_any_centres(problem):
    search = CentreSearch(problem, BUDGETS["balanced"], Options())
    search.offer(any_sample(problem))
    return search


def test_the_bound_is_never_above_the_optimum_and_often_on_it():
    ratios = []
    for problem, optimum in solved():
        if optimum > 1e-6:
            search = from_any_centres(problem)
            raise_bound(search)
            ratios.append(search.bound / optimum)
    assert max(ratios) <= 1 + SLACK
    assert np.mean(np.array(ratios) > 1 - SLACK) > 0.5


def test_the_least_radius_is_found_from_any_centres():
    for problem, optimum in solved():
        search = from_any_centres(problem)
        prove_optimum(search)
        centres = search.centres
        counts, quotas = problem.quotas.tally(problem.strata[centres]), problem.quotas
        assert search.bound == search.radius
        assert len(set(centres)) == quotas.k
        assert ((quotas.low <= counts) & (counts <= quotas.high)).all()
        assert problem.covering_radius(centres)[0] == pytest.approx(optimum, abs=1e-7)


def test_a_hopeless_proof_is_refused_or_ends_at_the_time_limit(monkeypatch):
    monkeypatch.setattr("duckfair.solve.k_center.exact._HOPELESS_SECONDS", 0)
    problem = on_a_line("A0 A4 A8", [1]).problem()
    with pytest.raises(duckfair.LimitError, match=r"Lower k.*time_limit.*'auto'"):
        prove_optimum(from_any_centres(problem))
    late = replace(problem, runner=Runner(time_limit=0))
    late.runner.start_clock()
    search = from_any_centres(late)
    prove_optimum(search)
    assert (search.centres.tolist(), search.bound) == ([0], 0)
