"""`k` and quotas as shares of the rows, and quotas that follow `row_weight`."""

from collections import Counter
from fractions import Fraction

import numpy as np
import pyarrow as pa
import pytest

import duckfair
from checker import refused, report
from duckfair.request.allocation import Headcount, allocate
from duckfair.request.groups import GroupColumn
from duckfair.request.request import Request

SIZES = {"fraud": 7, "ok": 250, "odd": 43}
LABELS = [label for label, size in SIZES.items() for _ in range(size)]
PAYMENTS = pa.table({"x": np.arange(300) * 7 % 300, "kind": LABELS, "day": np.arange(300) % 4 == 0})


@pytest.fixture
def payments(con):
    con.from_arrow(PAYMENTS).create("payments")
    return con


def counts(con, arguments, function="fair_representative_sample", by="kind"):
    query = f"SELECT {by}, count(*) FROM {function}('payments', 'x', {arguments}) GROUP BY ALL"
    return dict(con.execute(query).fetchall())


def allocated(given, sizes=SIZES, task="representative", **more):
    """Each group's count, after the request has been through a plan."""
    request = Request.parse(task, {"dist_cols": "x", "group_cols": "kind"} | given)
    by_key = {name: {(label,): n for label, n in each.items()} for name, each in more.items()}
    found = Headcount({(g,): n for g, n in sizes.items()}, {}, sum(sizes.values()), **by_key)
    groups = allocate(
        Request.from_json(request.to_json()), [GroupColumn("kind", "VARCHAR")], found
    ).groups
    return {label: low for (label,), low in zip(groups.keys, groups.low.tolist(), strict=True)}


@pytest.mark.parametrize(
    ("k", "rows", "wanted"),
    [
        ("10%", 300, 30),
        (0.1, 300, 30),
        (np.float32(0.1), 300, 30),
        (Fraction(1, 3), 300, 100),
        (" 2.5 % ", 1000, 25),
        ("10%", 25, 3),
        ("10%", 24, 2),
        (0.29, 50, 15),  # As doubles, the product is just under 14.5.
        ("0.001%", 300, 1),
        (1e-300, 300, 1),
        ("100%", 300, 300),
        ("0%", 300, 0),
        (1.0, 300, 1),
        (10.0, 300, 10),
        (0.0, 300, 0),
        ("10%", 20_000_000, 2_000_000),
    ],
)
def test_a_share_is_taken_to_the_nearest_row_and_a_whole_number_stays_a_count(k, rows, wanted):
    assert allocated({"k": k}, {"all": rows}) == {"all": wanted}


@pytest.mark.parametrize("function", ["fair_diverse_sample", "fair_k_center", "fair_k_medoids"])
def test_every_function_takes_a_share(payments, function):
    assert sum(counts(payments, "k := '2%', effort := 'fast'", function).values()) == 6


def test_a_share_is_of_each_partition_s_own_rows(payments):
    assert counts(payments, "k := 0.1, partition_by := 'kind'") == {"fraud": 1, "ok": 25, "odd": 4}
    varied = counts(payments, "k := '10%', partition_by := 'kind'", "fair_diverse_sample")
    assert varied == {"fraud": 1, "ok": 25, "odd": 4}


def test_a_share_is_of_the_eligible_rows():
    with pytest.warns(duckfair.SampleWarning, match="skipped"):
        assert len(duckfair.select([*range(20), *[np.nan] * 20], k="10%")) == 2


def test_a_share_with_a_distance_is_not_thinning():
    assert len(duckfair.select(range(100), k="5%", min_distance=2)) == 5


@pytest.mark.parametrize(
    ("quotas", "wanted"),
    [
        ("{'fraud': '100%', 'ok': '1%'}", {"fraud": 7, "ok": 3}),
        ("{'fraud': '1%', 'ok': '0%', 'odd': 5}", {"fraud": 1, "odd": 5}),
        ("MAP {'fraud': '100%', 'odd': '5'}", {"fraud": 7, "odd": 5}),
        ("{'fraud': '100%', 'ok': '10%'}, 32", {"fraud": 7, "ok": 25}),
        ("{'fraud': '100%', 'ok': ['1%', '10%']}, 20", {"fraud": 7, "ok": 13}),
        ("{'fraud': 0.1, 'ok': 0.9}, '10%'", {"fraud": 3, "ok": 27}),
    ],
)
def test_a_percentage_is_of_the_group_s_own_rows(payments, quotas, wanted):
    assert counts(payments, f"'kind', {quotas}") == wanted


def test_percentages_serve_quota_tables_partitions_and_overlap(payments):
    payments.execute("CREATE TABLE q(kind, quota) AS VALUES ('fraud', '100%'), ('odd', '2')")
    assert counts(payments, "'kind', quota_table := 'q'") == {"fraud": 7, "odd": 2}
    by_day = counts(payments, "'kind', {'ok': '10%'}, partition_by := 'day'", by="day")
    assert by_day == {True: 6, False: 19}
    nested = "'payments', 'x', ['kind', 'day'], {'kind': {'odd': '10%'}, 'day': '4%'}"
    assert [each["min"] for each in report(payments, f"{nested}, overlap := true")["groups"]] == [
        3,
        4,
    ]


def test_a_group_that_is_absent_today_gives_no_rows_unless_it_may_be_misspelt():
    quotas = {"quotas": {"fraud": "100%", "ok": "10%"}}
    assert allocated(quotas, {"ok": 50}) == {"fraud": 0, "ok": 5}
    with pytest.raises(duckfair.QuotaError, match=r"100% was asked .* Did you mean 'Fraud'"):
        allocated(quotas, {"ok": 50, "Fraud": 2})


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("k := '101%'", ["k: got '101%'", "from '0%' to '100%'"]),
        ("k := '-1%'", ["k: got '-1%'"]),
        ("k := 'ten%'", ["k: got 'ten%'"]),
        ("k := 1.5", ["k: got 1.5", "'10%'"]),
        ("k := -0.5", ["k: got -0.5"]),
        ("'kind', {'ok': '120%'}", ["got '120%' for 'ok'"]),
        ("'kind', {'ok': ['9%', '8%']}, 9", ["min at most max"]),
        ("'kind', {'ok': 0.01, 'fraud': '100%'}", ["got 0.01 for 'ok'", "such as '10%'"]),
        ("'kind', {'ok': 0.01, 'fraud': 1}", ["add up to 1.01", "written as '10%'"]),
        ("'kind', {'ok': '50%', 'odd': '50%'}, 10", ["147 rows", "numbers that add up to 1"]),
    ],
)
def test_a_bad_share_is_refused_with_the_way_to_write_it(payments, arguments, words):
    refused(payments, f"FROM fair_representative_sample('payments', 'x', {arguments})", *words)


@pytest.mark.parametrize("given", [{"k": 150_000}, {"k": "50%"}, {"quotas": {"all": "50%"}}])
@pytest.mark.parametrize("task", ["sample", "k_center", "k_medoids"])
def test_only_a_representative_sample_has_no_limit_and_the_others_name_it(task, given):
    assert allocated(given, {"all": 300_000}) == {"all": 150_000}
    with pytest.raises(duckfair.LimitError, match=r"150,000 rows.* fair_representative_sample"):
        allocated(given, {"all": 300_000}, task)


@pytest.mark.parametrize("seed", range(20))
def test_whole_weights_share_out_as_repeated_rows_do(seed):
    totals = dict(zip("abcde", np.random.default_rng(seed).integers(40, 50, 5) * 3, strict=True))
    weighted = allocated({"k": 32, "row_weight": "w"}, dict.fromkeys(totals, 40), weights=totals)
    assert weighted == allocated({"k": 32}, totals)


@pytest.mark.parametrize("unit", [1e-300, 1, 1e300])
def test_a_heavy_group_gives_no_more_rows_than_it_can(unit):
    weights = {"fraud": 90 * unit, "ok": 10 * unit, "odd": 0}
    given = {"k": 20, "row_weight": "w"}
    drawable = {"fraud": 5, "ok": 250}
    assert allocated(given, weights=weights, drawable=drawable) == {"fraud": 5, "odd": 0, "ok": 15}
    medoids = allocated(given | {"k": 260}, task="k_medoids", weights=weights)
    assert medoids == {"fraud": 7, "odd": 3, "ok": 250}
    with pytest.raises(duckfair.QuotaError, match="there are 255 with a weight above 0"):
        allocated(given | {"k": 260}, weights=weights, drawable=drawable)


def test_proportional_medoids_follow_the_weights():
    weights = np.where(np.array(LABELS) == "odd", 250 / 43, 1) * (np.array(LABELS) != "fraud")
    table = PAYMENTS.append_column("w", pa.array(weights))
    medoids = duckfair.k_medoids(table, "x", "kind", k=6, row_weight="w", effort="fast")
    assert Counter(medoids.rows["kind"].to_pylist()) == {"ok": 3, "odd": 3}


def test_a_partition_that_weighs_nothing_gives_no_rows():
    table = PAYMENTS.append_column("w", pa.array([float(label != "odd") for label in LABELS]))
    with pytest.warns(duckfair.SampleWarning, match="the sample has 0 rows"):
        drawn = duckfair.representative_sample(table, "x", k=2, row_weight="w", partition_by="kind")
    assert Counter(drawn.rows["kind"].to_pylist()) == {"fraud": 2, "ok": 2}
