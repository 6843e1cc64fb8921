"""The factors and bounds claimed beyond memory, against brute force, with blocks of a few rows."""

import pytest

import oracle
from instances import SLACK, random_instance
from test_k_center import centres_of, con  # noqa: F401
from test_max_min import SEEDS, flow_factor, solve_and_check

pytestmark = pytest.mark.filterwarnings("ignore::duckfair.SampleWarning")


@pytest.fixture(autouse=True)
def tiny_blocks(monkeypatch):
    """Leave only what the proofs rest on: k picks of each stratum of each block."""
    monkeypatch.setattr("duckfair.pipeline.reduce._SMALLEST_BLOCK", 7)
    monkeypatch.setattr("duckfair.solve.search.candidates.pool_size", lambda *_: 0)
    monkeypatch.setattr(
        "duckfair.solve.search.candidates.scan_depths", lambda quotas, _: quotas.low + 1
    )


def small_k_instances(**kind):
    instances = (
        random_instance(seed, [1, 2], most_rows=18, **kind) for seed in range(4 * len(SEEDS))
    )
    return [each for each in instances if len(each.points) > 9 and (each.k or 9) <= 3]


@pytest.mark.parametrize("overlap", [False, True])
@pytest.mark.parametrize("algorithm", ["auto", "fair_flow"])
def test_max_min_holds_the_factor_of_a_union(algorithm, overlap):
    weakened = 0
    for instance in small_k_instances(overlap=overlap):
        factor = 5 * flow_factor(instance) if overlap else 7 * len(instance.quotas) - 1
        solve_and_check(instance, factor, algorithm=algorithm, memory_limit=1)
        in_blocks, whole = (instance.select(algorithm=algorithm, memory_limit=m) for m in (1, None))
        weakened += in_blocks.report.guarantee < whole.report.guarantee
    assert weakened > 5


def test_k_center_holds_the_factor_of_a_union(con):  # noqa: F811
    factors = set()
    for instance in small_k_instances():
        centres = centres_of(instance, con, algorithm="fair_flow", memory_limit=1)
        rows, optimum = centres.rows["id"].to_pylist(), instance.best_radius()
        instance.check(rows)
        assert centres.radius == pytest.approx(oracle.radius(instance.matrix, rows), abs=SLACK)
        assert centres.lower_bound - SLACK <= optimum
        assert centres.radius <= centres.report.guarantee * optimum + SLACK
        factors.add(centres.report.guarantee)
    assert 11 in factors
