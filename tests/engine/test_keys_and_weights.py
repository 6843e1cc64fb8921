"""`key` and `row_weight` as they reach the pipeline, from every source."""

from datetime import date, datetime
from decimal import Decimal
from uuid import UUID

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import duckfair
from duckfair.engine.columns import keys
from duckfair.scan.lots import lots

EMPTY = 0xCBF29CE484222325
AN_ID = "6f9619ff-8b86-d011-b42d-00c04fc964ff"
SETTINGS = [
    "",
    "SET arrow_lossless_conversion = true",
    "SET arrow_output_version = '1.5'",
]


def fnv_1a(text):
    state = EMPTY
    for byte in text.encode():
        state = (state ^ byte) * 0x100000001B3 % 2**64
    return state


def test_the_hash_is_fnv_1a_and_never_changes():
    found = keys.read_key("VARCHAR", pa.array(["", "a", "foobar"]))
    assert found.tolist() == [EMPTY, 0xAF63DC4C8601EC8C, 0x85944171F73967E8]
    both = keys.combined([np.array([1], np.uint64), found[1:2]])
    assert both.tolist() == [16120300287433902070 ^ 0xAF63DC4C8601EC8C]
    assert lots(np.array([1]), 0).tolist() == [16120300287433902070]


@pytest.mark.parametrize("setting", SETTINGS)
def test_a_key_depends_on_the_value_and_not_on_its_type(setting):
    whole_types = (
        "TINYINT BIGINT HUGEINT FLOAT DOUBLE DECIMAL(4,0) DECIMAL(18,2) DECIMAL(38,9) TEXT"
    )
    expected = {f"(-7)::{type}": 2**64 - 7 for type in whole_types.split()}
    expected |= {f"0::{type}": 0 for type in whole_types.split()}
    expected |= {f"NULL::{type}": EMPTY for type in [*whole_types.split(), "UUID", "DATE"]}
    expected |= {f"{2**63}::{type}": 2**63 for type in ("UBIGINT", "UHUGEINT", "DOUBLE", "TEXT")}
    expected |= {f"{2**64}::{type}": fnv_1a(str(2**64)) for type in ("HUGEINT", "DECIMAL(38,2)")}
    expected |= {f"'{text}'": fnv_1a(text) for text in ("007", "7.", "7.01", "-", "+7", "été")}
    expected |= {f"0.1::{type}": 0x3FB999999999999A for type in ("DOUBLE", "DECIMAL(9,3)")}
    expected |= {f"'{AN_ID}'::{type}": fnv_1a(AN_ID) for type in ("UUID", "TEXT", "BLOB")}
    expected |= {
        f"'1970-01-02'::{type}": 86_400 * 10**9
        for type in ("DATE", "TIMESTAMP", "TIMESTAMP_S", "TIMESTAMP_NS")
    }
    expected |= {"'7.00'": 7, "true": 1, "'NaN'::DOUBLE": EMPTY, "'b'::ENUM('a', 'b')": fnv_1a("b")}
    con = duckdb.connect()
    con.execute(setting)
    rows = con.sql(f"SELECT {', '.join(expected)}")
    pairs = zip(rows.types, rows.to_arrow_table().columns, strict=True)
    found = [keys.read_key(str(type), column.chunk(0)).item() for type, column in pairs]
    assert dict(zip(expected, found, strict=True)) == expected


@pytest.mark.parametrize(
    "values",
    [
        [3, None, 2**40],
        ["a", None, "7"],
        [Decimal("1.5"), Decimal("2.0"), None],
        [date(2024, 1, day) for day in (1, 2, 3)],
        [datetime(2024, 1, 1, 12, 0, 0, micro) for micro in (0, 1, 2)],
        [UUID(int=number) for number in (1, 2**100, 2**127)],
    ],
    ids=lambda values: type(values[0]).__name__,
)
def test_every_source_gives_the_same_keys(values, tmp_path, monkeypatch):
    seen, combined = [], keys.combined

    def noted(columns):
        seen.append(frozenset(combined(columns).tolist()))
        return combined(columns)

    monkeypatch.setattr(keys, "combined", noted)
    frame = pd.DataFrame({"x": [0.0, 1, 2], "id": values, "line": [5, 6, 7]})
    frame.to_csv(tmp_path / "t.csv", index=False)
    con = duckdb.connect()
    con.execute("CREATE TABLE t AS SELECT unnest([0, 1, 2]) x, unnest(?) id, x + 5 line", [values])
    for table in ("t", frame, tmp_path / "t.csv"):
        duckfair.sample(table, "x", k=2, key=["id", "line"], con=con)
    duckfair.select([0, 1, 2], k=2, key={"id": values, "line": [5, 6, 7]})
    assert len(seen) == 4
    assert len(set(seen)) == 1


def test_a_row_with_no_weight_is_skipped_and_a_negative_weight_is_refused():
    table = pa.table({"x": [0, 1, 2], "w": [1, None, 2], "debt": [1, -3, 2]})
    with pytest.warns(duckfair.SampleWarning):
        assert duckfair.k_medoids(table, "x", k=1, row_weight="w").report.rows_skipped == 1
    with pytest.raises(duckfair.DataError, match="row_weight: column 'debt' holds -3"):
        duckfair.k_medoids(table, "x", k=1, row_weight="debt")
    with pytest.raises(duckfair.DataError, match="holds -3"):
        duckfair.select([0, 1, 2], k=1, objective="k_medoids", row_weight=[1, -3, 2])


def test_keys_and_weights_are_not_measured_with_every_column():
    table = pa.table({"x": [0, 5, 6], "code": [1.5, 9, 4], "w": [1, 7, 2]})
    medoid = duckfair.k_medoids(table, k=3, key="code", row_weight="w", metric="euclidean")
    assert medoid.report.diversity == 1


def test_a_key_that_is_absent_or_nested_is_refused():
    table = pa.table({"x": [0, 1], "path": [[1], [2]]})
    with pytest.raises(duckfair.ArgumentError, match="key: the table has no column 'id'"):
        duckfair.sample(table, "x", k=1, key="id")
    with pytest.raises(duckfair.DataError, match=r"key: column 'path' .* Make text of it"):
        duckfair.sample(table, "x", k=1, key="path")
