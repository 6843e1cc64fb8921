"""A large table of few columns is reduced to grid cells inside DuckDB, and nothing else changes."""

import os

import pytest

import duckfair
from checker import column, diversity, refused, report, value
from duckfair.engine.jobs.job import Job
from duckfair.pipeline.reduced import cells
from duckfair.plan import routes

pytestmark = pytest.mark.filterwarnings("ignore::duckfair.SampleWarning")

CALL = "['x', 'y'], 'g', 'equal', 6, effort := 'fast'"


@pytest.fixture(scope="module")
def con():
    with duckfair.connect() as con:
        con.execute("""
            CREATE TABLE big AS
            SELECT id, hash(id, 'x') % 1000003 / 1e6 AS x, (hash(id, 'y') % 1000)::INTEGER AS n,
                   if(id % 1000 = 0, NULL, n / 999) AS y, if(id < 50, 'rare', 'g' || id % 2) AS g
            FROM range(1_100_000) AS t(id);
            CREATE TABLE square AS SELECT id, x, n / 999 AS y FROM big WHERE id < 260_000""")
        yield con


@pytest.fixture
def passes(monkeypatch):
    """Counts the times that a job reads all rows."""
    made, real = [], Job.map
    monkeypatch.setattr(Job, "map", lambda *given: made.append(1) or real(*given))
    return made


def test_the_report_is_of_all_rows_though_none_but_the_cells_leave_duckdb(con, passes):
    call = "'big', ['x', 'y'], 'g', 'equal', 6"
    found = report(con, call)
    assert not passes
    sizes = con.sql("SELECT g, count(y) FROM big GROUP BY g ORDER BY g").fetchall()
    assert [(each["key"], each["available"], each["picked"]) for each in found["groups"]] == [
        (*size, 2) for size in sizes
    ]
    assert (found["rows_scanned"], found["rows_skipped"]) == (1_100_000, 1100)
    scanned = report(con, f"{call}, min_distance := 0")
    assert passes
    assert 0.99 * scanned["diversity"] <= found["diversity"] <= scanned["upper_bound"]
    assert scanned["diversity"] <= found["upper_bound"] <= found["diversity"] / found["guarantee"]
    assert found["guarantee"] == scanned["guarantee"]


def test_the_guarantee_is_no_more_than_the_bound_proves(con, passes):
    found = report(con, "'big', ['x', 'y', 'n'], k := 200, scale := 'minmax', effort := 'fast'")
    assert not passes
    assert 1 / 6 <= found["guarantee"] <= min(1 / 2, found["diversity"] / found["upper_bound"])


def test_many_groups_get_more_cells_and_too_many_get_none(con, passes, monkeypatch):
    grids, real = [], cells.grid_for
    monkeypatch.setattr(cells, "grid_for", lambda *given: grids.append(real(*given)) or grids[-1])
    con.execute("CREATE VIEW many AS SELECT x, y, id % 120 AS g, id % 9000 AS h FROM big")
    report(con, "'many', ['x', 'y'], 'g', 'equal', 120, effort := 'fast'")
    assert not passes
    report(con, "'many', ['x', 'y'], 'h', 'proportional', 100, effort := 'fast'")
    assert grids[-1] is None


def test_the_bound_allows_for_rows_that_their_cell_does_not_stand_for(con, passes):
    # The best third point is at the middle, and is no cell's outermost.
    con.execute(
        "CREATE OR REPLACE VIEW line AS SELECT (id / 3e5) AS x, 0 AS y FROM range(300_001) AS t(id)"
    )
    found = report(con, "'line', ['x', 'y'], k := 3, effort := 'fast'")
    assert not passes
    assert 0.498 < found["diversity"] < 0.5 <= found["upper_bound"] < 1
    assert not found["optimal"]


@pytest.mark.parametrize(
    ("scale", "unit"), [("zscore", "stddev_pop({0})"), ("minmax", "(max({0}) - min({0}))")]
)
def test_scaling_is_by_all_eligible_rows(con, passes, scale, unit):
    call = f"'big', ['x', 'n', 'y'], k := 5, scale := '{scale}', weights := [1, 2, 0]"
    con.execute(f"CREATE OR REPLACE TABLE picks AS FROM fair_diverse_sample({call})")
    x, n = (value(con, f"SELECT {unit.format(name)} FROM big WHERE y NOT NULL") for name in "xn")
    expected = diversity(con, "picks", [f"x / {x!r}::DOUBLE", f"2 * n / {n!r}::DOUBLE"])
    assert report(con, call)["diversity"] == pytest.approx(expected, rel=1e-9)
    assert not passes


def test_threads_row_order_and_a_wild_value_change_nothing_else(con, passes, tmp_path):
    con.execute(
        "CREATE OR REPLACE TABLE wild AS SELECT * REPLACE (if(id = 77, 1e12, x) AS x) FROM big"
    )
    path = str(tmp_path / "wild.parquet")
    con.sql("FROM wild ORDER BY hash(id)").write_parquet(path)
    rows = column(con, f"SELECT (x, y, g) FROM fair_diverse_sample('wild', {CALL})")
    with duckfair.connect(config={"threads": 1}) as other:
        assert column(other, f"SELECT (x, y, g) FROM fair_diverse_sample('{path}', {CALL})") == rows
    assert max(rows)[0] == 1e12
    assert not passes


@pytest.mark.parametrize("width", [1e-9, 3e-3], ids=["in one cell", "in a few"])
def test_the_table_is_scanned_when_a_tight_group_needs_finer_cells(con, passes, width):
    squeezed = (
        f"if(g = 'rare', 0.3 + x * {width}, x) AS x, if(g = 'rare', 0.3 + y * {width}, y) AS y"
    )
    con.execute(f"CREATE OR REPLACE VIEW tight AS SELECT {squeezed}, g FROM big")
    rare = "(FROM tight WHERE g = 'rare' AND y NOT NULL)"
    assert report(con, f"'tight', {CALL}")["diversity"] == pytest.approx(
        value(con, f"SELECT max(sqrt((a.x - b.x) ** 2 + (a.y - b.y) ** 2)) FROM {rare} a, {rare} b")
    )
    assert passes


def test_one_bad_row_is_still_an_error(con):
    refused(
        con, f"FROM fair_diverse_sample('big', {CALL}, missing := 'error')", "column 'y' holds NULL"
    )
    con.execute(
        "CREATE OR REPLACE VIEW map AS SELECT if(id = 9, 90.001, x * 89.9) AS x, y, g FROM big"
    )
    refused(
        con, f"FROM fair_diverse_sample('map', {CALL}, metric := 'haversine')", "latitude 90.001"
    )


def test_whole_numbers_round_the_middle_give_the_same_points_in_any_order(con, passes):
    lattice = "SELECT id % 525 - 262 AS x, id // 525 - 262 AS y FROM range(525 * 525) AS t(id)"
    call = "FROM fair_diverse_sample('lattice', ['x', 'y'], k := 25, effort := 'fast')"
    first, second = (
        con.sql(f"WITH lattice AS ({lattice} ORDER BY {order}) {call}").fetchall()
        for order in ("id", "-id")
    )
    assert first == second
    assert not passes


def test_twelve_uniform_columns_are_reduced_too(con, passes):
    values = ", ".join(f"hash(id * 12 + {j}) / 2 ** 64 AS x{j}" for j in range(12))
    con.execute(f"CREATE TABLE cube AS SELECT {values}, id % 5 AS g FROM range(400_000) AS t(id)")
    report(con, f"'cube', {[f'x{j}' for j in range(12)]}, 'g', 'equal', 100, effort := 'fast'")
    assert not passes


def test_rows_that_are_not_yet_committed_keep_their_addresses(con, passes):
    con.execute("""
        BEGIN;
        INSERT INTO square SELECT -1, 1000 * a, 1000 * b FROM range(-1, 2) s(a), range(-1, 2) t(b)
        WHERE (a, b) != (0, 0)""")
    try:
        found = report(con, "'square', ['x', 'y'], k := 2, effort := 'fast'")
        assert found["diversity"] == pytest.approx(2000 * 2**0.5)
        assert not passes
        assert report(con, "'square', ['x', 'y'], k := 8, effort := 'fast'")["diversity"] == 1000
    finally:
        con.execute("ROLLBACK")


def test_the_table_is_scanned_when_it_has_too_many_cells(con, passes, monkeypatch):
    monkeypatch.setattr(routes, "MOST_CELLS", 30_000)
    holes = "WITH holes AS (SELECT if(id < 30, NULL, x) AS x, y FROM square)"
    call = "fair_diverse_report('holes', ['x', 'y'], k := 3, effort := 'fast')"
    assert con.sql(f"{holes} SELECT rows_scanned, rows_skipped FROM {call}").fetchall() == [
        (260_000, 30)
    ]
    assert passes


@pytest.mark.parametrize("key", ["NULL", "'name'"])
def test_copies_of_a_point_stand_for_it_by_lot_on_any_thread(con, passes, key):
    con.execute("""
        CREATE OR REPLACE TABLE copies AS
        SELECT id, 'n' || id AS name, id % 100 AS x, id // 100 % 100 AS y
        FROM range(300_000) AS t(id)""")
    call = f"fair_diverse_sample(?, ['x', 'y'], k := 20, effort := 'fast', key := {key}, seed := ?)"
    first, again, other = (column(con, f"FROM {call}", ["copies", seed]) for seed in (0, 0, 1))
    assert first == again
    assert len(set(first) & set(other)) < 5
    assert 4 <= sum(id < 150_000 for id in first) <= 16
    if key != "NULL":
        con.execute("CREATE TABLE backwards AS FROM copies ORDER BY id DESC")
        assert column(con, f"FROM {call}", ["backwards", 0]) == first
    assert not passes


@pytest.mark.parametrize(
    ("rows", "scale"),
    [("FROM square LIMIT 200_000", "none"), ("SELECT id, 2 * x AS x, y FROM square", "minmax")],
    ids=["shorter", "other values"],
)
@pytest.mark.skipif(os.name == "nt", reason="Windows lets no open file be replaced")
def test_a_file_that_changes_between_duckdbs_reads_is_an_error(
    con, tmp_path, monkeypatch, rows, scale
):
    # DuckDB opens the first file when it binds, and would go on reading the old one.
    for name, query in (("1.parquet", "FROM square LIMIT 9"), ("2.parquet", "FROM square")):
        con.sql(query).write_parquet(str(tmp_path / name))
    con.sql(rows).write_parquet(str(tmp_path / "new"))
    fit = cells.grid_for

    def change_and_fit(*given):
        (tmp_path / "new").replace(tmp_path / "2.parquet")
        return fit(*given)

    monkeypatch.setattr(cells, "grid_for", change_and_fit)
    call = f"'{tmp_path}/*.parquet', ['x', 'y'], k := 3, scale := '{scale}'"
    con.execute("SET enable_external_file_cache = false")
    refused(con, f"FROM fair_diverse_report({call})", "the files changed")


@pytest.mark.parametrize("unit", [1e-160, 1e-300])
def test_tiny_values_get_a_grid_too(con, passes, unit):
    con.execute(f"CREATE OR REPLACE VIEW tiny AS SELECT x * {unit} x, y * {unit} y FROM square")
    found = report(con, "'tiny', ['x', 'y'], k := 2, effort := 'fast'")
    assert 1.4 < found["diversity"] / unit <= 2**0.5
    assert not passes


def test_python_says_so_too_where_duckdb_trips_on_the_changed_file(con, tmp_path, monkeypatch):
    path, fit = tmp_path / "only.parquet", cells.grid_for
    con.sql("FROM square").write_parquet(str(path))

    def cut_and_fit(*given):
        path.write_bytes(path.read_bytes()[:1000])
        return fit(*given)

    monkeypatch.setattr(cells, "grid_for", cut_and_fit)
    with pytest.raises(duckfair.DataError, match="the files changed"):
        duckfair.sample(path, ["x", "y"], k=3)
