"""The same values give the same rows, warnings and refusals, from every source.

Each kind of value is sent in each role to `select`, and from a table, a frame or a file that a
seeded generator picks.
"""

import random
import re
from datetime import date, datetime, timedelta
from decimal import Decimal

import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet
import pytest

import duckfair
from duckfair.request.options import METRIC_NAMES

pytestmark = pytest.mark.filterwarnings("ignore::duckfair.SampleWarning")

ROWS = 12
KINDS = {
    "whole": lambda draw: draw.randrange(-3, 4),
    "ids": lambda draw: 2**60 + draw.randrange(5),
    "fractions": lambda draw: draw.randrange(7) / 4,
    "decimals": lambda draw: Decimal(draw.randrange(100, 105)).scaleb(-2),
    "flags": lambda draw: draw.random() < 0.2,
    "dates": lambda draw: date(2024, 1, 1) + timedelta(draw.randrange(5)),
    "times": lambda draw: datetime(2024, 1, 1) + timedelta(microseconds=draw.randrange(5)),
    "labels": lambda draw: draw.choice(["north", "North", "south", "nan"]),
    "bit strings": lambda draw: f"{draw.getrandbits(16):016b}",
    "hexadecimal": lambda draw: f"{draw.getrandbits(64):016x}",
    "bytes": lambda draw: draw.randbytes(4),
    "vectors": lambda draw: [draw.uniform(-80, 80), draw.uniform(-80, 80)],
    "signed bytes": lambda draw: [draw.randrange(-128, 128) for _ in range(3)],
    "sets": lambda draw: draw.sample(["a", "b", "c", "d"], draw.randrange(4)),
    "records": lambda draw: {"a": draw.randrange(3)},
}
NESTED = {"vectors", "signed bytes", "sets", "records"}


@pytest.fixture(scope="module")
def con():
    with duckfair.connect() as con:
        yield con


def table_of(kind, name, draw):
    values = [KINDS[kind](draw) for _ in range(ROWS)]
    if draw.random() < 0.5:
        values[draw.randrange(ROWS)] = None
    places = [draw.random() for _ in range(ROWS)]
    return pa.table({"row": range(ROWS), "x": places, name: values})


def some_source(table, con, folder, draw):
    source = draw.choice(["stored", "pandas", "polars", "t.parquet", "t.arrow"])
    if source == "stored":
        con.from_arrow(table).create_view("given")
        con.execute("CREATE OR REPLACE TABLE stored AS FROM given")
        return source
    if source == "pandas":  # Of objects, or it would make floats of whole numbers that have a gap.
        return pd.DataFrame(table.to_pydict(), dtype=object)
    if source == "polars":
        return pl.DataFrame(table)
    write = pyarrow.feather.write_feather if source == "t.arrow" else pyarrow.parquet.write_table
    write(table, folder / source)
    return folder / source


def problem(message):
    """A message's first sentence, less the argument's name. The remedy differs by caller."""
    assert "DuckDB" not in str(message)
    return re.split(r"\. (?=[A-Z])", str(message).partition(": ")[2])[0]


def outcome(function, *arguments, **options):
    try:
        result = function(*arguments, **options)
    except duckfair.Error as error:
        return type(error), problem(error)
    rows = (
        result.indices.tolist() if function is duckfair.select else result.rows["row"].to_pylist()
    )
    report = result.report
    sizes = [(group.available, group.picked) for group in report.groups]
    return sorted(rows), report.diversity, sizes, list(map(problem, report.warnings))


@pytest.mark.parametrize("metric", METRIC_NAMES)
def test_distance_columns(con, tmp_path, metric):
    draw = random.Random(metric)
    options = {"k": 3, "metric": metric, "effort": "fast"}
    for kind in KINDS:
        table = table_of(kind, "v", draw)
        source = some_source(table, con, tmp_path, draw)
        theirs = outcome(duckfair.sample, source, "v", key="row", con=con, **options)
        as_objects = pl.DataFrame({"v": pl.Series(table["v"].to_pylist(), dtype=pl.Object)})
        points = draw.choice([table.select(["v"]), as_objects])
        ours = outcome(duckfair.select, points, key=range(ROWS), **options)
        # Under Hamming, `select` hashes these in a way of its own, so ties may go to other rows.
        first = int(metric == "hamming" and kind in ("sets", "records", "bytes"))
        assert ours[first:] == theirs[first:], kind


@pytest.mark.parametrize(
    "role", ["groups", "tags", "partition_by", "score", "keep", "row_weight", "key"]
)
def test_other_roles(con, tmp_path, role):
    draw = random.Random(role)
    options = {"k": 4, "effort": "fast", "overlap": role == "tags"}
    if role in ("groups", "tags"):
        options |= {"quotas": "any", "max_per_group": 3}
    function = duckfair.representative_sample if role in ("row_weight", "key") else duckfair.sample
    objective = {"objective": "representative"} if role in ("row_weight", "key") else {}
    argument = "group_cols" if role in ("groups", "tags") else role
    for kind in KINDS:
        if kind in NESTED and role in ("groups", "partition_by"):
            continue  # Such groups sort by their text, which `select` writes as Python does.
        table = table_of(kind, role, draw)
        source = some_source(table, con, tmp_path, draw)
        theirs = outcome(
            function, source, "x", con=con, **{"key": "row", argument: role}, **options
        )
        column = draw.choice([table[role], table[role].to_pylist()])
        column = column if role in ("score", "keep", "row_weight") else {role: column}
        given = {"key": range(ROWS), argument.replace("group_cols", "groups"): column}
        ours = outcome(duckfair.select, table.select(["x"]), **given, **objective, **options)
        assert ours == theirs, kind
