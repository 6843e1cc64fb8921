"""A frame's named columns reach DuckDB unchanged, and its chosen rows come back unchanged."""

import datetime as dt
from decimal import Decimal
from fractions import Fraction
from uuid import UUID

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.dataset
import pytest
from pandas.testing import assert_frame_equal

import duckfair
from duckfair.api import frames

BIG = 2**60
TWINS = {"t": [0, 1, 2], "T": [5, 100, 0]}


@pytest.fixture(scope="module")
def take():
    """`sample` on one connection, which spares each call the registering of the functions."""
    with duckfair.connect() as con:
        yield lambda *arguments, **options: duckfair.sample(*arguments, con=con, **options)


def objects(values):
    return pd.Series(values, dtype=object)


def sizes(result):
    return {group.key: group.available for group in result.report.groups}


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pl.LazyFrame, pa.table])
def test_names_that_differ_only_in_case_are_different_columns(take, make):
    found = take(make(TWINS), "T", k=2)
    assert found.diversity == 100
    assert found.rows.sort_by("t").to_pydict() == {"t": [1, 2], "T": [100, 0]}
    assert list(found.df()) == found.pl().columns == ["t", "T"]
    with pytest.warns(duckfair.SampleWarning, match=r"'T \(column 2\)' spans"):
        assert take(make(TWINS), ["t", "T"], k=2, metric="manhattan").diversity == 101


def test_a_relation_s_names_may_differ_only_in_case():
    relation = duckdb.sql('SELECT a AS t, b AS "T" FROM (VALUES (0, 5), (1, 100), (2, 0)) v(a, b)')
    found = duckfair.sample(relation, "T", k=2)
    assert (found.diversity, found.rows.column_names, found.index) == (100, ["t", "T"], None)


def test_overlapping_groups_may_have_such_names(take):
    frame = pd.DataFrame({"x": [0, 1, 5], "g": list("abb"), "G": list("bba"), 7: [0, 1, 0]})
    found = take(frame, "x", ["g", "G", 7], {"G": {"a": 1}, 7: {1: 1}}, k=2, overlap=True)
    assert (sorted(found.index), sizes(found)) == ([1, 2], {("G", "a"): 1, (7, 1): 1})


def test_another_case_finds_a_column_unless_it_could_mean_two(take):
    assert take(pa.table({"Mass": [0, 1, 9]}), "mass", k=2).diversity == 9
    with pytest.raises(duckfair.DataError, match="'ab' could mean any of 2"):
        take(pa.table({"Ab": [0, 1], "AB": [0, 2]}), "ab", k=2)
    with pytest.raises(duckfair.DataError, match="'a' could mean any of 2"):
        take(pd.DataFrame([[0, 1]], columns=["a", "a"]), "a", k=1)
    with pytest.raises(duckfair.ArgumentError, match=r"group_cols: .*'sex'\? .* are: x, sex"):
        take(pa.table({"x": [0], "sex": ["f"]}), "x", "sx", k=1)


@pytest.mark.parametrize(
    ("labels", "name"),
    [
        ([0, 1], 1),
        ([0, 1], "1"),
        (["1", 1], [1]),
        (["", "a\0"], "a\0"),
        (["a", ""], ""),
        (pd.MultiIndex.from_tuples([("a", "x"), ("a", "y")]), ("a", "y")),
        (pd.to_datetime(["2020-01-01", "2021-01-01"]), pd.Timestamp("2021-01-01")),
    ],
)
def test_names_need_not_be_text(take, labels, name):
    frame = pd.DataFrame(TWINS).set_axis(labels, axis=1)
    found = take(frame, name, k=2)
    assert found.diversity == 100
    assert_frame_equal(found.df(index=True), frame.loc[found.index])


@pytest.mark.parametrize(
    ("usual", "odd", "distance"),
    [
        (1, 1.4, 0.4),
        (True, 3, 2),
        (np.float32(1), 1 + 2**-40, 2**-40),
        (BIG, BIG + 1, 1),
        (2**64, 2**64 + 1, 1),
        (Decimal(1), Decimal("1.25"), 0.25),
        (Decimal("0.1"), 0.5, 0.4),
        (1, Fraction(4, 3), 1 / 3),
        (dt.date(2020, 1, 1), dt.datetime(2020, 1, 1, 12), 0.5),
        (dt.datetime(2020, 1, 1), pd.Timestamp("2020-01-01 00:00:00.000000001"), 1 / 86_400e9),
        ([1, 1], [1, 1.4], 0.4),
        (np.ones(2, np.int8), np.array([1, 1.4]), 0.4),
    ],
)
def test_a_type_is_chosen_from_every_value(take, usual, odd, distance):
    column = objects([usual, odd] + [usual] * 1999)
    found = take(pd.DataFrame({"x": column}), "x", k=2)
    assert 1 in found.index
    assert found.diversity == pytest.approx(distance, abs=0, rel=1e-9)
    assert duckfair.select(column, k=2).diversity == found.diversity


NANOSECONDS = pa.array([0, 1, 9]).cast(pa.timestamp("ns", "Asia/Tokyo"))


@pytest.mark.parametrize(
    ("column", "distance"),
    [
        (NANOSECONDS, 9 / 86_400e9),
        (pa.array([0, 1, 9], pa.duration("ns")), 9 / 86_400e9),
        (pa.array([0, 1, 9], pa.time64("ns")), 9 / 86_400e9),
        (pa.array([0, 86_400_000, 9 * 86_400_000], pa.date64()), 9),
        (pa.array(np.array([0, 1, 9], np.float16)), 9),
        (pa.array(list(np.array([[0, 0], [1, 1], [3, 4]], np.float16))), 5),
        (pa.FixedSizeListArray.from_arrays(np.array([0, 0, 1, 1, 3, 4], np.float16), 2), 5),
        (pa.FixedShapeTensorArray.from_numpy_ndarray(np.array([[0, 0], [1, 1], [3, 4.0]])), 5),
        (pa.array([BIG, BIG + 1, BIG + 9], pa.decimal256(60, 2)), 9),
        (pa.array([0, 100, 900], pa.decimal128(5, -2)), 900),
        (pa.array([0, 1, 9]).dictionary_encode(), 9),
        (pc.run_end_encode(pa.array([0, 1, 9])), 9),
    ],
    ids=lambda each: str(getattr(each, "type", "")),
)
def test_every_kind_of_number_and_time_is_measured(take, column, distance):
    found = take(pa.table({"x": column}), "x", k=2)
    assert found.diversity == pytest.approx(distance, abs=0, rel=1e-9)
    assert found.rows["x"].type == column.type
    assert found.rows["x"].to_pylist() == [column[at].as_py() for at in found.index.tolist()]
    assert duckfair.select(column, k=2).diversity == found.diversity
    assert len(found.df()) == len(found.pl()) == len(found.relation().fetchall()) == 2


@pytest.mark.parametrize(
    "column",
    [
        pd.period_range("2020-01-01", periods=3, freq="D"),
        pd.arrays.SparseArray([0, 1, 2]),
        np.array([0, 1, 2], ">i4"),
        np.array([0, 1, 2], np.longdouble),
        pd.Categorical([0, 1, 2]),
    ],
)
def test_pandas_own_types_are_measured(take, column):
    assert take(pd.DataFrame({"x": column}), "x", k=2).diversity == 2


@pytest.mark.parametrize(
    "labels",
    [
        pd.cut([1, 1, 5, 9], [0, 2, 6, 10]),
        pd.arrays.IntervalArray.from_tuples([(0, 1), (0, 1), (1, 2), (2, 3)]),
        pd.PeriodIndex(["2020-01", "2020-01", "2020-02", "2020-03"], freq="M"),
        pd.Categorical([BIG, BIG, BIG + 1, BIG + 2]),
        objects([1, 1.0, "1", "1 (int)"]),
        objects([b"a", b"a", "a", "\ud800"]),
        np.array([1j, 1j, 2j, 0]),
        pd.to_timedelta([1, 1, 2, 3], unit="h").as_unit("ns"),
        pd.to_timedelta([1, 1, 2, 3]),
        pd.to_datetime([1, 1, 2, 3], utc=True),
    ],
)
def test_labels_that_duckdb_lacks_make_one_group_each(take, labels):
    frame, keys = pd.DataFrame({"x": range(4), "g": labels}), list(labels)
    assert sizes(take(frame, "x", "g", "equal", 3)) == {keys[0]: 2, keys[2]: 1, keys[3]: 1}
    assert sorted(take(frame, "x", "g", {keys[0]: 1, keys[2]: 1}).index) == [0, 2]
    assert sorted(duckfair.select(frame.x, frame.g, {keys[0]: 1, keys[2]: 1}).indices) == [0, 2]


@pytest.mark.parametrize("key", [None, np.nan, pd.NA])
@pytest.mark.parametrize("labels", [[1.5, None, 1.5], ["nan", None, "a"], pd.array([1, None, 2])])
def test_any_missing_key_names_pandas_missing_labels(take, labels, key):
    frame = pd.DataFrame({"x": range(3), "g": labels})
    assert list(take(frame, "x", "g", {key: 1}).index) == [1]
    assert list(duckfair.select(frame.x, frame.g, {key: 1}).indices) == [1]


def test_a_named_index_and_categories_come_back(take):
    grades = pd.Categorical(list("bab"), ["c", "b", "a"], ordered=True)
    frame = pd.DataFrame({"x": [0, 1, 9], "g": grades}, index=pd.Index([7, 8, 3], name="id"))
    found = take(frame, "x", k=2)
    assert_frame_equal(found.df().sort_values("x"), frame.loc[[7, 3]])
    assert list(frame.drop(found.index).index) == [8]
    assert sorted(take(frame, "id", k=2).index) == [3, 8]
    assert take(pa.table({"x": [0, 1, 9], "g": grades}), "x", k=2).df()["g"].dtype == grades.dtype


def test_an_index_without_a_name_comes_back_on_request(take):
    found = take(pd.DataFrame({"x": [0, 1, 9]}, index=[7, 8, 3]), "x", k=2)
    assert (list(found.df().index), sorted(found.df(index=True).index)) == ([0, 1], [3, 7])
    assert sorted(take(pl.DataFrame({"x": [0, 1, 9]}), "x", k=2).df(index=True).index) == [0, 2]
    with pytest.raises(duckfair.ArgumentError, match="index"):
        duckfair.sample(duckdb.sql("FROM range(3) t(x)"), "x", k=2).df(index=True)


def test_a_result_shares_nothing_with_the_frame_or_its_own_copies(take):
    frame = pd.DataFrame({"x": [0.0, 9.0]})
    found = take(frame, "x", k=2)
    frame.loc[:, "x"] = -1.0
    first = found.df()
    first.loc[:, "x"] = -1.0
    assert sorted(found.df()["x"]) == sorted(found.rows["x"].to_pylist()) == [0, 9]


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pl.LazyFrame, pa.table])
def test_annotate_and_assign_add_their_columns(take, make):
    table = {"x": [0, None, 1, 9], "name": list("abcd")}
    with pytest.warns(duckfair.SampleWarning, match="skipped 1"):
        marked = take(make(table), "x", k=2, annotate=True)
    with pytest.warns(duckfair.SampleWarning, match="skipped 1"):
        centres = duckfair.k_center(make(table), "x", k=2, assign=True)
    for rows in (marked.rows, pa.table(marked.df()), marked.pl().to_arrow()):
        assert rows.column_names == ["x", "name", "sample_rank", "nearest_distance"]
        assert rows["sample_rank"].to_pylist() == [1, 2]
    for rows in (centres.rows, pa.table(centres.df()), centres.pl().to_arrow()):
        assert rows["name"].to_pylist() == list("abcd")
        a, b, c, d = rows["center"].to_pylist()
        assert (b, a == c, a == d) == (None, True, False)
    with pytest.raises(duckfair.DataError, match="sample_rank' already"):
        take(make({"x": [0], "sample_rank": [1]}), "x", k=1, annotate=True)


UNUSED = {
    "pandas": pd.DataFrame(
        {
            "x": [0, 1, 9],
            "anything": [object(), {1: 2}, len],
            "ragged": [[1, "a"], {"e": {}}, np.ones((2, 2))],
            "huge": [10**100, 1, 2],
            "view": pd.array(list("abc"), pd.ArrowDtype(pa.string_view())),
        }
    ),
    "polars": pl.DataFrame(
        {
            "x": [0, 1, 9],
            "anything": pl.Series([object(), len, 1], dtype=pl.Object),
            "huge": pl.Series([2**127 - 1, 1, 2], dtype=pl.Int128),
        }
    ),
    "arrow": pa.table(
        {
            "x": [0, 1, 9],
            "view": pa.array(list("abc"), pa.string_view()),
            "twins": [{"a": 1, "A": 2}] * 3,
            "empty": [{}] * 3,
            "huge": pa.array([10**70, 1, 2], pa.decimal256(76, 0)),
            "either": pa.UnionArray.from_dense(
                pa.array([0, 1, 0], pa.int8()),
                pa.array([0, 0, 1], pa.int32()),
                [pa.array([1, 2]), pa.array(["a"])],
            ),
        }
    ),
}


@pytest.mark.parametrize("library", UNUSED)
def test_no_unused_column_refuses_a_frame(take, library):
    frame = UNUSED[library]
    found = take(frame, "x", k=2)
    wanted = [frame["huge"][at] for at in found.index.tolist()]
    wanted = [each.as_py() if library == "arrow" else each for each in wanted]
    assert [int(each) for each in found.rows["huge"].to_pylist()] == wanted
    assert [int(each) for each in found.df()["huge"]] == wanted
    assert [int(each) for each in found.pl()["huge"]] == wanted
    assert found.relation().shape == found.rows.shape
    assert repr(found).startswith("2 of 3 rows")


def test_a_lazy_frame_is_run_once(take):
    runs = []

    def shifted(frame):
        runs.append(frame)
        return frame + 100 * len(runs)

    found = take(pl.LazyFrame({"x": [0, 1, 9]}).map_batches(shifted), "x", k=2)
    assert (sorted(found.pl()["x"]), len(runs)) == ([100, 109], 1)


def test_streams_and_data_sets_give_their_own_rows(take):
    chunks = [pa.table({"x": range(i, i + 500), "n": [str(i)] * 500}) for i in (0, 500, 1000)]
    table = pa.concat_tables(chunks)
    for source in (table, table.to_reader(), pyarrow.dataset.dataset(table)):
        with pytest.raises(duckfair.ArgumentError):  # It does not use up the stream.
            take(source, "x", k=2, metric="cosin")
        found = take(source, "x", k=3)
        assert (found.rows, found.diversity) == (table.take(found.index), 749)


def test_a_large_stream_is_held_in_a_file(take, monkeypatch):
    monkeypatch.setattr(frames, "_MOST_BYTES_HELD", 1000)
    names = (pa.array([str(i)] * 500).dictionary_encode() for i in range(3))
    table = pa.table({"x": range(1500), "n": pa.chunked_array(names)})
    held = frames.as_frame(table.to_reader(100)).column(0)
    assert not any(chunk.buffers()[1].is_mutable for chunk in held.chunks)
    found = take(table.to_reader(100), "x", "n", "equal", 3)
    assert found.rows.to_pylist() == [table.to_pylist()[at] for at in found.index]


def test_python_objects_have_the_arrow_types_that_duckdb_would_give(take):
    values = {"id": [UUID(int=1), None], "map": [{"a": 1}, {"b": 2}], "list": [None, ("a",)]}
    rows = take(pd.DataFrame({"x": [0, 1], **values}), "x", k=2).rows.sort_by("x")
    assert rows.drop_columns("x").to_pydict() == {
        "id": [str(UUID(int=1)), None],
        "map": [[("a", 1)], [("b", 2)]],
        "list": [None, ["a"]],
    }


def test_a_frame_that_fails_to_load_is_a_data_error(take):
    with pytest.raises(duckfair.DataError, match="table: it could not be read"):
        take(pl.LazyFrame({"x": ["a"]}).cast(pl.Int64), "x", k=1)


@pytest.mark.parametrize("as_relation", [False, True])
def test_values_that_duckdb_s_arrow_output_changes_come_back(con, as_relation):
    most = 2**128 - 1
    con.execute(f"""CREATE TABLE wide AS SELECT x, {most}::UHUGEINT - x::UHUGEINT AS u,
        {{'UHUGEINT': [u]}} AS nested, 5::UHUGEINT AS small, {2**100 + 1}::HUGEINT AS h,
        '12:00:00+02'::TIMETZ AS noon, 1.25::DECIMAL(30, 2) AS price FROM line""")
    table, on = (con.table("wide"), None) if as_relation else ("wide", con)
    found = duckfair.sample(table, "x", k=2, con=on)
    wanted = [most - x for x in found.rows["x"].to_pylist()]
    assert found.rows["u"].to_pylist() == list(found.df()["u"]) == list(found.pl()["u"]) == wanted
    assert [int(u) for (u,) in found.relation().select("u").fetchall()] == wanted
    assert [each["UHUGEINT"][0] for each in found.rows["nested"].to_pylist()] == wanted
    assert found.rows["small"].type == pa.decimal128(38, 0)
    assert found.rows["noon"][0].as_py() == "12:00:00+02"
    assert (found.df()["h"][0], found.df()["price"].dtype) == (2**100 + 1, float)


def test_a_table_comes_before_a_folder_of_its_name(con, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("line", "rows"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "a.csv").write_text("x\n0\n70\n")
    assert duckfair.sample("line", "x", k=2, con=con).diversity == 10
    assert duckfair.sample("rows", "x", k=2, con=con).diversity == 70
