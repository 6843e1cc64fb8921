"""A partition gets the sample and the report that it would get alone."""

from dataclasses import replace

import numpy as np
import pytest

import duckfair

pytestmark = pytest.mark.filterwarnings("ignore::duckfair.SampleWarning")


@pytest.fixture(scope="module")
def table():
    """Thirty partitions of 1 to 500 rows, shuffled, with NaN, and groups that some of them lack."""
    random = np.random.default_rng(0)
    parts = random.permutation(
        np.repeat(np.arange(30), [1, 2, 5, 500, *random.integers(8, 90, 26)])
    )
    points = random.normal(size=(len(parts), 16)).astype(np.float32) + parts[:, None] % 3
    points[(random.random(len(parts)) < 0.02) | (parts == 1), 0] = np.nan
    groups = np.array(list("abc"))[np.maximum(random.integers(3, size=len(parts)), parts % 3)]
    return points, groups, parts, random.random(len(parts))


@pytest.mark.parametrize(
    "options",
    [
        {"quotas": "equal", "k": 6},
        {"k": 7, "metric": "cosine", "effort": "fast", "seed": 4},
        {"quotas": {"a": [1, 4], "c": [2, 5]}, "k": 6, "shortfall": "shrink"},
        {"quotas": "equal", "k": 6, "score": True, "keep": True},
        {"k": 3, "score": True, "min_distance": 1.0, "memory_limit": "100KB"},
        {"quotas": "equal", "k": 6, "scale": "zscore"},
        {"quotas": "equal", "k": 6, "overlap": True, "effort": "fast"},
        {"min_distance": 5.0},
        {"quotas": "equal", "k": 4, "objective": "k_center", "effort": "fast"},
        {"k": "10%", "objective": "k_medoids", "effort": "fast"},
        {"k": 5, "objective": "representative", "algorithm": "random", "key": True},
    ],
    ids=str,
)
def test_a_partition_among_others_is_sampled_as_it_is_alone(table, options, monkeypatch):
    monkeypatch.setattr("duckfair.pipeline.partition.each._FEWEST_HELD", 1)
    points, groups, parts, scores = table
    arrays = {"score": scores, "keep": (scores < 0.01) & ~np.isnan(points[:, 0])}
    arrays["key"] = np.arange(len(parts))

    def select(rows, **more):
        own = {name: arrays[name][rows] if name in arrays else v for name, v in options.items()}
        return duckfair.select(points[rows], groups[rows], **(more | own))

    together = select(slice(None), partition_by=parts)
    assert [each.partition for each in together.report.partitions] == [
        {"partition_by": p} for p in range(30)
    ]
    expected = []
    for part, report in enumerate(together.report.partitions):
        rows = np.flatnonzero(parts == part)
        alone = select(rows, shortfall="fill")
        expected += rows[alone.indices].tolist()
        assert sorted(report.warnings) == sorted(alone.report.warnings)
        same = {"seconds": 0, "partition": None, "warnings": ()}
        assert replace(report, **same) == replace(alone.report, **same)
    assert together.indices.tolist() == expected
    assert together.report.k == len(expected)


def test_small_partitions_are_not_scanned_one_by_one():
    points = np.random.default_rng(0).integers(1000, size=(500, 3))
    parts = np.arange(500) // 20
    result = duckfair.select(points, k=4, score=points[:, 0], partition_by=parts, explain=True)
    assert np.bincount(result.indices // 20).tolist() == [4] * 25
    assert "scan" not in {step.step for each in result.report.partitions for step in each.steps}


def test_a_partition_is_told_of_its_copies_as_it_is_alone():
    quotas = {"a": [2, 2], "b": [0, 1]}
    with pytest.warns(duckfair.SampleWarning, match="diversity is 0.* partition 'y'"):
        duckfair.select([0, 1, 2, 5, 5, 7], list("aaaaab"), quotas, 2, partition_by=list("xxxyyz"))


def test_a_partition_names_only_the_columns_that_its_own_rows_lack():
    points = np.array([[0, np.nan], [1, 1], [np.nan, 2], [3, 3]])
    report = duckfair.select(points, k=1, partition_by=list("xxyy")).report
    alone = [duckfair.select(own, k=1).report.warnings for own in (points[:2], points[2:])]
    assert [each.warnings for each in report.partitions] == alone
    assert alone[0] != alone[1]


def test_a_partition_larger_than_the_budget_goes_block_by_block():
    points, parts = np.random.default_rng(0).random((60_000, 2)), np.arange(60_000) < 50
    options = {"memory_limit": "1MB", "effort": "fast", "explain": True}
    reports = duckfair.select(points, k=5, partition_by=parts, **options).report.partitions
    steps = [{step.step for step in each.steps} for each in reports]
    assert ["reduce in blocks" in own for own in steps] == [True, False]
    assert [each.k for each in reports] == [5, 5]


def test_an_error_or_a_warning_names_the_partition():
    call = {"points": [0, 1, 9, 4, 5], "partition_by": {"user": list("xxxyy")}, "k": 3}
    with pytest.raises(duckfair.QuotaError, match=r"there are 2.* in the partition 'y'"):
        duckfair.select(**call, shortfall="error")
    with pytest.raises(duckfair.QuotaError, match=r"reached 1.* in the partition 'x'"):
        duckfair.select(**call, min_distance=2)
    with pytest.warns(duckfair.SampleWarning, match=r"has 2 rows, but k is 3.* partition 'y'"):
        assert len(duckfair.select(**call)) == 5
