"""A column means the same in SQL, in a frame and in arrays, or the message says what to do."""

import re

import numpy as np
import pandas as pd
import pytest

import duckfair
from checker import refused, report, value

TEXTS = ["[0, 0]", "[ 3.  -4.]", None, "{1,-1e0}", "[]"]


def messages(con, frame, *arguments, **options):
    """The error for a frame's rows as a table in SQL, and for the frame itself."""
    con.register("t", frame)
    found = []
    for table in ("t", frame):
        with pytest.raises(duckfair.Error) as caught:
            duckfair.sample(table, *arguments, con=con, **options)
        found.append(str(caught.value))
    assert "CTE" not in found[1]
    return found


@pytest.mark.filterwarnings("ignore:missing")
def test_vectors_held_as_text_are_measured(con):
    con.register("t", frame := pd.DataFrame({"e": TEXTS}))
    assert report(con, "'t', 'e', k := 2")["diversity"] == 5
    assert duckfair.sample(frame, "e", k=2).report.rows_skipped == 2
    assert duckfair.select(TEXTS[:2], k=2).diversity == 5
    assert (
        value(
            con, "SELECT max(center_distance) FROM fair_k_center('t', 'e', k := 1, assign := true)"
        )
        == 13**0.5
    )


@pytest.mark.parametrize(("names", "metric"), [("e", "gower"), ("*", None), ("*", "euclidean")])
def test_a_frame_s_vectors_held_as_text_mean_the_same_named_or_not(names, metric):
    frame = pd.DataFrame({"e": ["[0.1,0.1]", "[9,9]", "[-9,-9]", "[0.1,0.11]"]})
    assert sorted(duckfair.sample(frame, names, k=2, metric=metric).index) == [1, 2]


@pytest.mark.parametrize("names", ["'e'", "'*'"])
def test_in_sql_gower_gives_the_cast_for_vectors_held_as_text(con, names):
    con.register("t", pd.DataFrame({"e": TEXTS[:2], "x": [0.5, 1]}))
    [warning] = report(con, f"'t', {names}, k := 2, metric := 'gower'")["warnings"]
    cast = re.search("as with (.*) in a CTE", warning)[1].replace("...", "e")
    assert con.sql(f"SELECT {cast} FROM t").fetchall() == [([0, 0],), ([3, -4],)]


@pytest.mark.parametrize("names", ["day", "*"])
def test_gower_warns_of_dates_held_as_text(names):
    days = pd.DataFrame({"day": pd.date_range("2024-01-01", periods=20).astype(str)})
    days["x"] = np.linspace(0, 1, 20)
    with pytest.warns(duckfair.SampleWarning, match=r"'day' .*dates.*to_datetime"):
        duckfair.sample(days, names, k=2, metric="gower")


@pytest.mark.parametrize(
    ("odd", "words"),
    [
        (str(np.arange(2000.0)), "cut short"),
        ("[1, x]", r"'\[1, x]' is not"),
        ("(5)", "'.5.' is not"),
    ],
)
def test_text_that_is_no_vector_is_quoted(con, odd, words):
    for message in messages(con, pd.DataFrame({"e": ["[1, 2]", odd]}), "e", k=2):
        assert re.search(f"column 'e' is text.*{words}", message)


@pytest.mark.parametrize("other", [[1, 2], [1, 2, 4]])
def test_lists_of_ids_get_the_remedy_that_makes_them_sets(con, other):
    frame = pd.DataFrame({"ids": [[1, 2, 3], other]})
    sql, python = messages(con, frame, "ids", k=2, metric="jaccard")
    assert "cast to TEXT[]" in sql
    assert "[str(id) for id in ids]" in python
    with pytest.raises(duckfair.DataError, match=r"str\(id\)"):
        duckfair.select(frame, k=2, metric="jaccard")
    sets = "WITH sets AS (SELECT ids::TEXT[] AS ids FROM t)"
    found = value(con, f"{sets} FROM diversity_score('sets', 'ids', metric := 'jaccard')")
    assert found == pytest.approx(1 - 2 / len({1, 2, 3, *other}))


@pytest.mark.parametrize("type", ["GEOMETRY", "BLOB", "TEXT"])
def test_a_geometry_is_named_with_the_way_to_its_coordinates(con, type):
    con.execute(f"CREATE TABLE t AS SELECT 'POINT (10 60)'::{type} AS place")
    call = "FROM fair_diverse_sample('t', 'place', k := 1, metric := 'haversine')"
    refused(con, call, "column 'place'", "latitude", "ST_Y")
    if type == "GEOMETRY":
        refused(con, call.replace("'place'", "'*'"), "column 'place'", "ST_Y")


@pytest.mark.parametrize(
    ("names", "km"),
    [
        (["lon", "lat"], 55.6),
        (["pickup_longitude", "pickup_latitude"], 55.6),
        (["startLng", "startLat"], 55.6),
        (["LONG", "y"], 55.6),
        (["lat", "lon"], 111.2),
        (["along", "plateau"], 111.2),
        (["lonlat"], 55.6),
        (["lat_lon"], 111.2),
    ],
)
def test_haversine_goes_by_names_that_say_longitude_first(names, km):
    pairs = [[10.0, 60.0], [11.0, 60.0]]
    frame = pd.DataFrame(pairs if len(names) == 2 else [[pair] for pair in pairs], columns=names)
    options = {"k": 2, "metric": "haversine"}
    found = [duckfair.select(frame, **options)]
    if names[0] in ("lon", "lonlat"):  # Each way in has one place that asks about the names.
        found += [duckfair.sample(frame, each, **options) for each in (names, "*")]
    assert {round(each.diversity, 1) for each in found} == {km}


@pytest.mark.parametrize(
    "flags",
    [[0, 1, 0, 0], [None, 1.0, 0, 0], ["no", "Yes", None, ""], pd.Categorical(list("ftff"))],
)
def test_keep_takes_flags_as_people_write_them(con, flags):
    con.register("t", frame := pd.DataFrame({"x": [0, 1, 2, 9], "pin": flags}))
    for table in ("t", frame):
        found = duckfair.sample(table, "x", k=2, keep="pin", con=con)
        assert sorted(found.rows["x"].to_pylist()) == [1, 9]


def test_keep_takes_no_other_numbers(con):
    frame = pd.DataFrame({"x": [0, 1, 9], "pin": [0, 1, 2]})
    assert all("'pin' holds '2'" in each for each in messages(con, frame, "x", k=2, keep="pin"))
    assert sorted(duckfair.select(frame["x"], k=2, keep=[0, 1, 0]).indices) == [1, 2]
    with pytest.raises(duckfair.DataError, match=r"keep: .* holds '2'"):
        duckfair.select(frame["x"], k=2, keep=frame["pin"])


@pytest.mark.parametrize("type", ["DOUBLE", "TEXT", "FLOAT[]"])
def test_a_column_that_is_all_null_is_named_as_the_cause(con, type):
    con.execute(f"CREATE TABLE t AS SELECT *, NULL::{type} AS blank FROM line")
    cause = "In every row, column 'blank' holds NULL"
    for rest in ("k := 2", "'even', {'true': 1}"):
        refused(con, f"FROM fair_diverse_sample('t', ['x', 'blank'], {rest})", cause)
    assert cause in report(con, "'t', ['x', 'blank'], min_distance := 1")["warnings"][0]


def test_an_overlapping_group_may_be_a_column_of_0_and_1():
    frame = pd.DataFrame({"x": [0, 1, 2], "new": [0, 1, 1]})
    assert sorted(duckfair.sample(frame, "x", "new", {"new": 2}, overlap=True).index) == [1, 2]
