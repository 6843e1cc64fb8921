"""What each of the four functions returns."""

import numpy as np
import pytest

import oracle
from checker import check, column, diversity, refused, report, value

NINE = "'cloud', ['x', 'y'], 'g', 'equal', 9"
FIELDS = [
    "k",
    "diversity",
    "upper_bound",
    "optimal",
    "algorithm",
    "guarantee",
    "rows_scanned",
    "rows_skipped",
    "candidates",
    "seconds",
    "warnings",
    "groups",
]


def distances(con):
    return oracle.distances(con.execute("SELECT x, y FROM cloud ORDER BY id").fetchall())


def test_rows_come_farthest_first_with_their_annotations(con):
    query = (
        "SELECT id, sample_rank, nearest_distance FROM fair_diverse_sample({}, annotate := true)"
    )
    ids, ranks, nearest = zip(*con.execute(query.format(NINE)).fetchall(), strict=True)
    matrix = distances(con)[np.ix_(ids, ids)]
    assert list(ids) == column(con, f"FROM fair_diverse_sample({NINE})")
    assert list(ranks) == list(range(1, 10))
    assert oracle.plain_gmm(matrix, 9) == list(range(9))
    assert nearest == pytest.approx(np.sort(matrix)[:, 1])
    assert con.execute(query.format("'cloud', 'x', k := 1")).fetchall()[0][1:] == (1, None)


def test_added_column_never_hides_one_of_the_table_s(con):
    con.execute("CREATE TABLE t AS SELECT x, 0 AS Sample_Rank, 0 AS center FROM line")
    refused(con, "FROM fair_diverse_sample('t', 'x', k := 2, annotate := true)", "'Sample_Rank'")
    refused(con, "FROM fair_k_center('t', 'x', k := 2, assign := true)", "assign", "'center'")


def test_report_describes_the_sample(con):
    found = check(con, NINE, source="cloud", dist="xy", k=9)
    assert list(found) == FIELDS
    assert found["guarantee"] == 1 / 8
    assert (found["rows_scanned"], found["rows_skipped"], found["warnings"]) == (300, 0, [])
    assert 9 <= found["candidates"] <= 300
    assert found["groups"] == [
        {"key": key, "available": size, "min": 3, "max": 3, "picked": 3}
        for key, size in [("a", 150), ("b", 100), ("c", 50)]
    ]


def test_report_of_an_exact_sample_is_optimal(con):
    found = report(con, "'line', 'x', k := 3, algorithm := 'exact'")
    assert [found[name] for name in FIELDS[:6]] == [3, 5, 5, True, "exact", 1]


def test_guarantee_is_squared_under_cosine(con):
    assert report(con, "'cloud', ['x', 'y'], k := 4, metric := 'cosine'")["guarantee"] == 1 / 4


@pytest.mark.parametrize("algorithm", ["auto", "fair_flow"])
def test_radius_covers_every_row_even_of_groups_with_no_quota(con, algorithm):
    arguments = f"'cloud', ['x', 'y'], 'g', {{'b': 2, 'c': 3}}, algorithm := '{algorithm}'"
    ids = column(con, f"FROM fair_k_center({arguments})")
    found = report(con, f"{arguments}, objective := 'k_center'")
    assert list(found) == [*FIELDS, "radius", "lower_bound"]
    assert sorted(np.digitize(ids, [150, 250])) == [1, 1, 2, 2, 2]
    assert found["radius"] == pytest.approx(oracle.radius(distances(con), ids))
    assert 0 < found["lower_bound"] <= found["radius"]
    assert (found["guarantee"], found["upper_bound"]) == (3, None)


def test_kept_rows_may_be_all_the_centres(con):
    con.execute("CREATE TABLE t AS SELECT *, x = 2 AS pin FROM line")
    for groups in ("NULL", "'even'"):
        found = report(con, f"'t', 'x', {groups}, k := 1, keep := 'pin', objective := 'k_center'")
        assert (found["radius"], found["lower_bound"], found["optimal"]) == (8, 8, True)


def test_assign_labels_every_row_with_its_nearest_centre(con):
    centres = column(con, f"FROM fair_k_center({NINE})")
    query = f"SELECT center, center_distance FROM fair_k_center({NINE}, assign := true) ORDER BY id"
    labels, lengths = zip(*con.execute(query).fetchall(), strict=True)
    assert list(labels) == list(distances(con)[centres].argmin(axis=0) + 1)
    assert lengths == pytest.approx(distances(con)[centres].min(axis=0))


@pytest.mark.filterwarnings("ignore::duckfair.SampleWarning")
def test_assign_leaves_skipped_rows_unlabelled(con):
    con.execute("INSERT INTO line VALUES (NULL, true)")
    query = (
        "SELECT center_distance FROM fair_k_center('line', 'x', k := {}, assign := true) ORDER BY x"
    )
    assert column(con, query.format(1)) == [5, 4, 3, 2, 1, 0, 1, 2, 3, 4, 5, None]
    assert column(con, query.format(0)) == [None] * 12


@pytest.mark.parametrize("metric", ["euclidean", "manhattan", "chebyshev"])
def test_score_is_the_least_distance_of_any_table(con, metric):
    score = value(con, f"FROM diversity_score('cloud', ['x', 'y'], metric := '{metric}')")
    assert score == pytest.approx(diversity(con, "cloud", "xy", metric))


@pytest.mark.parametrize(
    ("rows", "expected"),
    [("x < 0", None), ("x = 9", None), ("x < 2", None), ("x IN (0, 1, 7)", 6)],
)
def test_score_needs_a_pair_that_is_not_kept(con, rows, expected):
    query = f"""WITH t AS (SELECT x, x < 2 AS pin FROM line WHERE {rows})
                FROM diversity_score('t', 'x', keep := 'pin')"""
    assert value(con, query) == expected
