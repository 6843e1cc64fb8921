"""`outliers` sets aside the most isolated rows, and none that a sample needs."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest
from scipy.spatial import KDTree

import duckfair
import oracle
from checker import refused, report
from duckfair.scan.distance.metrics import METRICS
from duckfair.scan.distance.space import Space
from duckfair.scan.near.patches import isolation
from duckfair.scan.runner import Runner
from instances import random_instance

pytestmark = pytest.mark.filterwarnings("ignore::duckfair.SampleWarning")

RANDOM = np.random.default_rng(3)
BULK, TIGHT, NOISE = 12_000, 12, 25
POINTS = np.vstack(
    [
        RANDOM.normal(size=(BULK, 2)),
        RANDOM.normal(size=(TIGHT, 2)) / 100 + 40,
        RANDOM.uniform(10, 30, (NOISE, 2)) * RANDOM.choice([-1, 1], (NOISE, 2)),
    ]
)
TABLE = pa.table({"id": np.arange(len(POINTS)), "x": POINTS[:, 0], "y": POINTS[:, 1]})


@pytest.mark.parametrize("metric", ["euclidean", "manhattan", "cosine", "haversine"])
def test_on_a_small_table_they_are_those_whose_tenth_neighbour_is_farthest(metric):
    points = np.random.default_rng(1).normal(size=(80, 2 if metric == "haversine" else 14)) * 9
    tenth = np.sort(oracle.distances(points, metric), axis=1)[:, 10]
    found = duckfair.select(points, k=72, metric=metric, outliers=0.1)
    assert sorted(found.indices) == sorted(np.argsort(tenth)[:72])
    assert (found.report.rows_set_aside, found.report.rows_scanned) == (8, 80)


def test_noise_goes_and_a_small_tight_group_stays():
    found = duckfair.select(POINTS, k=12, outliers=0.01)
    tenth = KDTree(POINTS).query(POINTS, 11)[0][:, -1]
    assert not np.isin(found.indices, np.argsort(-tenth)[:60]).any()
    assert np.count_nonzero(found.indices >= BULK) == 1 == (POINTS[found.indices, 0] > 39).sum()
    assert found.report.rows_set_aside == round(len(POINTS) / 100)


def test_many_copies_of_a_far_point_are_no_noise():
    found = duckfair.select(np.append(np.arange(5000) % 50, [999] * 30 + [5000]), k=2, outliers=0.2)
    assert (found.diversity, found.report.rows_set_aside) == (999, 1)


def test_the_same_rows_go_in_any_order_and_beyond_memory():
    def radius(table, **options):
        """With one kept centre, it is the distance of the farthest row that remains."""
        table = table.append_column("pin", pa.array(np.array(table["id"]) == 0))
        found = duckfair.k_center(table, ["x", "y"], k=1, keep="pin", outliers=0.01, **options)
        return found.radius, found.report.rows_set_aside

    shuffled = TABLE.take(RANDOM.permutation(len(TABLE)))
    assert radius(TABLE) == radius(shuffled) == radius(shuffled, memory_limit="100KB")
    bulk = TABLE.slice(0, BULK)
    assert radius(bulk) == radius(bulk.sort_by("x"), memory_limit="100KB")
    ids = [duckfair.sample(t, ["x", "y"], k=9, outliers=0.01).rows["id"] for t in (TABLE, shuffled)]
    assert ids[0] == ids[1]


@pytest.mark.parametrize("overlap", [False, True])
@pytest.mark.parametrize("seed", range(20))
def test_kept_rows_and_quotas_survive_however_many_are_asked_to_go(seed, overlap):
    instance = random_instance(seed, overlap=overlap)
    found = instance.select(outliers=0.9)
    instance.check(found.indices.tolist())
    assert found.report.rows_set_aside <= len(instance.points) - len(found.indices)


@pytest.mark.parametrize("overlap", [False, True])
def test_a_scattered_group_keeps_just_its_least_isolated_rows(overlap):
    points, labels = [*range(96), 200, 400, 800, 1600], ["a"] * 96 + ["b"] * 4
    quotas = {"a": [0, None], "b": [2, None]}
    found = duckfair.select(points, labels, quotas, 6, outliers=0.04, overlap=overlap)
    assert sorted(found.indices)[-2:] == [96, 97]
    assert (found.report.rows_set_aside, found.report.groups[-1].available) == (2, 4)


def test_the_report_has_the_count_only_if_it_was_asked_for(con):
    assert "rows_set_aside" not in report(con, "'cloud', 'x', k := 3")
    assert report(con, "'cloud', 'x', k := 3, outliers := 0.1")["rows_set_aside"] == 30
    assert report(con, "'cloud', 'x', k := 3, outliers := 0")["rows_set_aside"] == 0
    refused(
        con, "FROM fair_diverse_sample('cloud', 'x', k := 3, outliers := 1)", "outliers", "0.01"
    )


@pytest.mark.parametrize(("metric", "power"), [("euclidean", 2), ("manhattan", 1)])
def test_the_isolation_of_rows_of_a_few_numbers_is_exact(metric, power):
    points = np.random.default_rng(0).normal(size=(3000, 3)).round(1)
    space = replace(Space.euclidean(points), metric=METRICS[metric])
    expected = KDTree(points).query(points, 11, p=power)[0][:, 10] ** power
    assert isolation(space, 10, 0, Runner(2)) == pytest.approx(expected)
