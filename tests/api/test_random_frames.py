"""Frames of random dtypes and indexes give back exactly their own rows."""

from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import polars.testing
import pyarrow as pa
import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import duckfair

ROWS = 6
TICKS = st.integers(-(2**62), 2**62)
TEXT = st.text(max_size=3)
ARROW = [
    (pa.bool_(), st.booleans()),
    (pa.int8(), st.integers(-128, 127)),
    (pa.int64(), TICKS),
    (pa.uint64(), st.integers(2**63, 2**64 - 1)),
    (pa.float16(), st.floats(width=16, allow_nan=False).map(np.float16)),
    (pa.float64(), st.floats(allow_nan=False)),
    (pa.decimal128(38, 3), st.integers(-(10**25), 10**25).map(lambda n: Decimal(n).scaleb(-3))),
    (pa.string(), TEXT),
    (pa.binary(), st.binary(max_size=3)),
    (pa.dictionary(pa.int8(), pa.string()), st.sampled_from("abc")),
    (pa.date32(), st.dates()),
    (pa.timestamp("ns"), TICKS),
    (pa.timestamp("ns", "Asia/Kolkata"), TICKS),
    (pa.duration("ns"), TICKS),
    (pa.list_(pa.int64()), st.lists(st.none() | TICKS, max_size=2)),
    (
        pa.struct({"a": pa.int64(), "A": pa.string()}),
        st.fixed_dictionaries({"a": TICKS, "A": TEXT}),
    ),
]
NUMBERS = st.lists(st.integers(0, 9), min_size=ROWS, max_size=ROWS)
ANYTHING = st.none() | TICKS | st.floats() | TEXT | st.dates() | st.dictionaries(TEXT, TEXT)


def column(values):
    return st.lists(values, min_size=ROWS, max_size=ROWS)


arrow_columns = st.one_of(
    column(st.none() | values).map(lambda each, kind=kind: pa.array(each, kind))
    for kind, values in ARROW
)
pandas_columns = st.one_of(
    arrow_columns.map(lambda each: each.to_pandas()),
    arrow_columns.map(lambda each: pd.Series(pd.arrays.ArrowExtensionArray(each))),
    column(ANYTHING).map(lambda each: pd.Series(each, dtype=object)),
    column(st.none() | TICKS).map(lambda each: pd.Series(each, dtype="Int64")),
    NUMBERS.map(lambda each: pd.cut(pd.Series(each), [0, 3, 6, 12])),
    NUMBERS.map(lambda each: pd.Series(pd.PeriodIndex.from_ordinals(each, freq="M"))),
    NUMBERS.map(lambda each: pd.Series(each, dtype="Sparse[int]")),
    NUMBERS.map(lambda each: pd.Series(each, dtype=complex)),
)
indexes = st.one_of(
    st.just(pd.RangeIndex(ROWS)),
    st.builds(pd.Index, NUMBERS | column(TEXT), name=st.sampled_from([None, "id", "x"])),
    NUMBERS.map(lambda each: pd.to_datetime(each, utc=True)),
    st.builds(pd.MultiIndex.from_arrays, st.tuples(NUMBERS, column(TEXT)), names=st.just(["a", 0])),
)
NAMES = ["X", "t", "T", "a b", "rowid", '"', "é"]
# The best three are always these, in some order.
X, BEST = [50, 1, 0, 99, 100, 2], [0, 2, 4]


def seeded(**strategies):
    patient = settings(max_examples=15, deadline=None, database=None)
    return lambda test: seed(14)(patient(given(**strategies)(test)))


@pytest.fixture(scope="module")
def shared():
    with duckfair.connect() as con:
        yield con


def positions(found):
    at = [X.index(x) for x in found.rows["x"].to_pylist()]
    assert sorted(at) == BEST
    return at


@seeded(others=st.dictionaries(st.sampled_from([*NAMES, 0, None]), pandas_columns), index=indexes)
def test_pandas_rows_come_back_exactly(shared, others, index):
    frame = pd.DataFrame({**others, "x": X}).set_axis(index)
    found = duckfair.sample(frame, "x", k=3, con=shared)
    wanted = frame.iloc[positions(found)]
    assert_frame_equal(found.df(index=True), wanted, check_exact=True)
    assert found.index.equals(wanted.index)
    assert found.rows.shape == found.pl().shape == found.relation(shared).shape == wanted.shape


@seeded(others=st.dictionaries(st.sampled_from(NAMES), arrow_columns), lazy=st.booleans())
def test_polars_rows_come_back_exactly(shared, others, lazy):
    frame = pl.DataFrame(pa.table({**others, "x": X}))
    found = duckfair.sample(frame.lazy() if lazy else frame, "x", k=3, con=shared)
    wanted = frame[positions(found)]
    polars.testing.assert_frame_equal(found.pl(), wanted, check_exact=True)
    assert found.rows.to_pylist() == wanted.to_arrow().to_pylist()
    assert found.index.tolist() == positions(found)


@seeded(others=st.dictionaries(st.sampled_from(NAMES), arrow_columns), batch=st.integers(0, 4))
def test_arrow_rows_come_back_exactly(shared, others, batch):
    table = pa.table({**others, "x": X})
    found = duckfair.sample(table.to_reader(batch) if batch else table, "x", k=3, con=shared)
    assert found.rows.schema == table.schema
    assert found.rows.to_pylist() == [table.to_pylist()[at] for at in positions(found)]
    assert found.index.tolist() == positions(found)
    assert found.df().shape == found.pl().shape == found.rows.shape


@pytest.mark.filterwarnings("ignore::duckfair.SampleWarning")
@seeded(labels=arrow_columns)
def test_groups_of_any_type_are_those_of_equal_values(shared, labels):
    values = labels.to_pylist()
    wanted = sorted(
        values.count(each) for at, each in enumerate(values) if values.index(each) == at
    )
    found = duckfair.sample(pa.table({"x": X, "g": labels}), "x", "g", k=3, con=shared)
    assert sorted(group.available for group in found.report.groups) == wanted
