"""The factors and bounds claimed beyond memory, against brute force, with blocks of a few rows."""

from dataclasses import replace
from functools import cache
from unittest.mock import Mock

import numpy as np
import pytest

from duckfair.pipeline import sample
from duckfair.plan import routes
from duckfair.solve.k_center.objective import radius_bound_for_table
from duckfair.solve.max_min.proofs.bounds import bound_for_table
from instances import (
    SEEDS,
    SLACK,
    centres_and_check,
    flow_factor,
    on_a_line,
    random_instance,
    solve_and_check,
)


@pytest.fixture(autouse=True)
def tiny_blocks(monkeypatch, _on_route):
    """Leave only what the proofs rest on: k picks of each stratum of each block."""
    monkeypatch.setattr("duckfair.solve.candidates.pool_size", lambda *_: 0)
    monkeypatch.setattr("duckfair.solve.candidates.scan_depths", lambda quotas, _: quotas.low + 1)
    with routes.forced("blocks", block_rows=7):
        yield


@pytest.fixture
def solve(monkeypatch):
    """Shows the problem that the blocks left."""
    monkeypatch.setattr(sample, "solve", Mock(wraps=sample.solve))
    return sample.solve


@cache
def small_k_instances(overlap=False):
    seeds = range(3 * len(SEEDS))
    instances = (random_instance(seed, [1, 2], overlap, most_rows=18) for seed in seeds)
    return [each for each in instances if len(each.points) > 9 and (each.k or 9) <= 3]


def union_flow_factor(instance):
    return 5 * flow_factor(instance) if instance.overlap else 7 * len(instance.quotas) - 1


@pytest.mark.parametrize(
    ("algorithm", "overlap", "factor"),
    [
        ("auto", False, union_flow_factor),
        ("auto", True, union_flow_factor),
        ("fair_flow", False, union_flow_factor),
        ("fair_flow", True, union_flow_factor),
        ("fair_swap", False, lambda _: 20),
        ("fair_gmm", False, lambda _: 13),
    ],
)
def test_max_min_holds_the_factor_of_a_union(algorithm, overlap, factor, solve):
    reduced = 0
    for instance in small_k_instances(overlap):
        solve_and_check(instance, factor(instance), algorithm=algorithm)
        reduced += not solve.call_args.args[0].whole
    assert reduced > 5


@pytest.mark.parametrize("algorithm", ["auto", "fair_flow"])
def test_k_center_holds_the_factor_of_a_union(algorithm):
    reports = [
        centres_and_check(instance, 11, algorithm=algorithm)[0] for instance in small_k_instances()
    ]
    assert 11 in {report.guarantee for report in reports}


def test_every_dropped_row_is_within_the_drop_radius_of_a_row_of_its_group(solve):
    reached = 0
    for instance in small_k_instances():
        if instance.metric != "euclidean" or instance.kept:
            continue
        instance.centres(algorithm="fair_flow")
        union = solve.call_args.args[0]
        gaps = np.linalg.norm(instance.points[:, None] - union.space.points, axis=2)
        groups = np.unique(instance.groups, return_inverse=True)[1]
        farthest = np.where(groups[:, None] == union.strata, gaps, np.inf).min(axis=1).max()
        assert farthest <= (union.drop_radius or 0) + SLACK
        reached += farthest > 0.9 * (union.drop_radius or np.inf)
    assert reached


def union_of(rows, counts, drop_radius):
    return replace(on_a_line(rows, counts).problem(), drop_radius=drop_radius)


def test_dropped_rows_can_add_twice_the_drop_radius_to_the_diversity():
    optimum = on_a_line("A0 A1 A5 A6", [2]).best_diversity()
    assert bound_for_table(union_of("A1 A5", [2], 1), 4) == optimum


@pytest.mark.parametrize(
    ("table", "union", "counts", "drop_radius"),
    [
        pytest.param("A0 A1 B9", "A0 B9", [1, 0], 1, id="a better centre was dropped"),
        pytest.param("A0 A4 A8", "A0 A8", [1], 6, id="two picks share a centre"),
    ],
)
def test_the_radius_bound_of_a_union_can_be_reached(table, union, counts, drop_radius):
    own = on_a_line(union, counts).best_radius()
    bound = radius_bound_for_table(union_of(union, counts, drop_radius), own)
    assert bound == on_a_line(table, counts).best_radius()
