"""Results as text, as HTML and as other libraries' tables."""

from datetime import date, timedelta
from decimal import Decimal

import duckdb
import polars as pl
import pyarrow as pa

import duckfair

LINE = pa.table({"x": range(11), "g": ["odd" if x % 2 else "even" for x in range(11)]})
TYPED = """
SELECT x, DATE '2024-01-31' AS day, 1.25::DECIMAL(5, 2) AS price, nullif(x, 0) AS gap,
       'a'::ENUM('a', 'b') AS kind, [x, 1]::FLOAT[2] AS pair, INTERVAL 1 DAY AS wait,
       'infinity'::TIMESTAMP AS never, uuid() AS id, MAP {'k': x} AS notes
FROM range(2) AS t(x)
"""


def test_a_sample_prints_its_quality_groups_and_rows():
    s = duckfair.sample(LINE, "x", "g", {"even": 2, "odd": 1}, algorithm="exact")
    lines = [line.split() for line in repr(s).splitlines()]
    assert repr(s).startswith("3 of 11 rows in 2 groups: diversity 5, which is optimal\n")
    assert ["even", "6", "2", "2", "2"] in lines
    assert ["5", "odd"] in lines


def test_centres_print_their_radius():
    assert repr(duckfair.k_center(LINE, "x", k=1)).startswith("1 of 11 rows: radius 5, ")


def test_a_long_selection_is_cut_short():
    selection = duckfair.select(range(100), k=20)
    assert f"diversity {selection.diversity:g}" in repr(selection)
    assert "(8 more rows)" in repr(selection)


def test_a_notebook_shows_fifty_rows():
    whole, longer = (duckfair.select(range(100), k=k)._repr_html_() for k in (50, 53))
    assert (whole.count("<tr>"), "more row" in whole) == (51, False)
    assert "(3 more rows)" in longer


def test_the_notebook_view_escapes_names_values_and_groups():
    table = pa.table({"x": [1, 2], "<i>": ["<script>", "a&b"]})
    html = duckfair.sample(table, "x", "<i>", k=2)._repr_html_()
    assert "<script>" not in html
    assert "<th>&lt;i&gt;</th>" in html
    assert html.count("<td>&lt;script&gt;</td>") == 2


def test_an_empty_sample_and_values_that_python_lacks_print():
    assert repr(duckfair.sample(LINE, "x", k=0)).startswith("0 of 11 rows\n")
    assert "<td>infinity</td>" in duckfair.sample(duckdb.sql(TYPED), "x", k=2)._repr_html_()


def test_each_library_gets_its_own_types():
    s = duckfair.sample(duckdb.sql(TYPED), "x", k=2)
    frame = s.df().sort_values("x")
    assert (frame["day"].dtype.kind, str(frame["gap"].dtype)) == ("M", "Int64")
    assert frame["gap"].isna().tolist() == [True, False]
    first = s.pl().select("day", "price", "gap", "wait").sort("gap").row(0)
    assert first == (date(2024, 1, 31), Decimal("1.25"), None, timedelta(days=1))
    assert s.pl().schema["pair"] == pl.Array(pl.Float32, 2)
    with duckdb.connect() as con:
        s.relation(con).create("kept")
        assert con.sql("SELECT sum(price) FROM kept").fetchall() == [(Decimal("2.50"),)]


def test_a_wide_sample_prints_what_identifies_a_row_first():
    ratings = {f"rating_by_{n}": [(n + 1) * row % 7 / 3 for row in range(30)] for n in range(10)}
    names = {
        "plot": [f"Something happens to person {row}, and then much more" for row in range(30)],
        "title": [f"The long title of film number {row}" for row in range(30)],
        "filmId": range(30),
    }
    films = pa.table(ratings | names)
    printed = repr(duckfair.sample(films, list(ratings), k=5, scale="zscore", annotate=True))
    header = printed.split("\n\n")[-1].splitlines()[0].split()
    assert header[:2] == ["filmId", "title"]
    assert "sample_rank" in header
    assert "plot" not in header
