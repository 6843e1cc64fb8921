"""Values that could mean two things are refused or warned of, with the remedy, from any source."""

import json
import subprocess
import sys
from datetime import date, timedelta
from decimal import Decimal
from functools import partial
from http import HTTPStatus
from uuid import UUID

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet
import pytest

import duckfair

pytestmark = pytest.mark.filterwarnings("ignore::duckfair.SampleWarning")

HOURS = pd.to_timedelta([24, 24, 48, 48], unit="h")
FINGERPRINTS = ["11" + "0" * 62, "1" + "0" * 62 + "1"]


@pytest.fixture(scope="module")
def con():
    with duckfair.connect() as con:
        yield con


@pytest.fixture
def csv(tmp_path):
    def save(**columns):
        pd.DataFrame(columns).to_csv(path := tmp_path / "t.csv", index=False)
        return path

    return save


def said(result):
    return " ".join(result.report.warnings)


def sizes(result):
    return {group.key: group.available for group in result.report.groups}


@pytest.mark.parametrize("metric", ["euclidean", "gower"])
@pytest.mark.parametrize(
    "values",
    [HOURS, -HOURS, pd.PeriodIndex(["2024-01-01"] * 2 + ["2024-01-02"] * 2, freq="D")],
    ids=["durations", "negative durations", "periods"],
)
def test_a_frame_s_column_may_be_measured_and_make_groups(con, values, metric):
    quotas = {values[0]: 1, values[2]: 1}
    found = duckfair.sample(pd.DataFrame({"v": values}), "v", "v", quotas, metric=metric, con=con)
    assert (sizes(found), found.diversity) == ({values[0]: 2, values[2]: 2}, 1)
    assert list(found.df()) == ["v"]


def test_a_score_may_make_partitions(con):
    frame = pd.DataFrame({"x": range(4), "v": HOURS})
    found = duckfair.sample(frame, "x", k=1, score="v", partition_by="v", con=con)
    assert [each.partition["v"] for each in found.report.partitions] == [HOURS[0], HOURS[2]]


@pytest.mark.parametrize("metric", ["euclidean", "gower"])
def test_a_file_s_column_makes_the_same_groups_whether_or_not_it_is_measured(con, csv, metric):
    table = {"x": range(3), "v": pd.to_timedelta([1, 2, 5], unit="D")}
    path = csv(**table)
    pyarrow.feather.write_feather(pa.table(table), path.with_suffix(".arrow"))
    for file in (path, path.with_suffix(".arrow")):
        both = duckfair.sample(file, "v", "v", k=3, metric=metric, con=con)
        grouped = duckfair.sample(file, "x", "v", k=3, con=con)
        assert (sizes(both), both.rows.schema) == (sizes(grouped), grouped.rows.schema)
        assert both.diversity == (0.25 if metric == "gower" else 1)


@pytest.mark.parametrize("labels", [[np.nan, "nan", "a"], [np.nan, "nan", None], [np.nan, 1, None]])
def test_nan_is_a_label_of_its_own(labels):
    assert len(duckfair.select(range(3), labels, k=3).report.groups) == 3
    assert len(duckfair.select(range(3), k=1, partition_by=labels).indices) == 3
    assert len(duckfair.select(range(3), [(each, 1) for each in labels], k=3).report.groups) == 3
    for place, label in enumerate(labels):
        assert duckfair.select(range(3), labels, {label: 1}).indices.tolist() == [place]


@pytest.mark.parametrize(
    "labels",
    [
        [date(2024, 1, 1), date(2024, 1, 2)],
        [b"\x00", b"\xff"],
        [UUID(int=1), UUID(int=2)],
        [HTTPStatus.OK, HTTPStatus.GONE],
        [timedelta(2), timedelta(10)],
        [Decimal("2.5"), Decimal("10.5")],
    ],
)
def test_select_gives_labels_back_as_they_were(labels):
    keys = list(sizes(duckfair.select(range(2), labels, k=2)))
    assert (keys, type(keys[0])) == (labels, type(labels[0]))
    assert duckfair.select(range(2), labels, {labels[1]: 1}).indices.tolist() == [1]


def test_select_imports_no_pandas_for_plain_labels():
    code = """if True:
        import sys, duckfair, numpy as np
        duckfair.select(np.eye(3), {"a": list("aab"), "b": np.arange(3)}, k=3, score=[1, 2, 3])
        assert "pandas" not in sys.modules"""
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    ("values", "needed", "width"),
    [
        ([[-128, 5], [127, 5]], 8, 64),
        (pa.array([[-128, 5], [127, 5]], pa.list_(pa.int32())), 8, 32),
        ([-(2**31), 7], 32, 64),
        ([Decimal(-(2**63)), Decimal(7)], 64, 128),
    ],
)
def test_signs_in_a_wide_type_are_warned_of(con, values, needed, width):
    options = {"k": 2, "metric": "bits"}
    table = pa.table({"h": values})
    for found in (duckfair.select(values, **options), duckfair.sample(table, con=con, **options)):
        assert f"all fit {needed} bits, but their type has {width}" in said(found)


@pytest.mark.parametrize("points", [np.int8([[-128, 5], [127, 5]]), [[128, 5], [127, 5]]])
def test_bytes_that_fill_their_type_or_have_no_sign_are_not(points):
    found = duckfair.select(points, k=2, metric="bits")
    assert (found.diversity, said(found)) == (8, "")


def test_decimal_digits_are_numbers_in_a_file_and_warned_of_as_text(con, csv):
    texts = ["12345678987654321234", "12345677888142693458"]
    assert duckfair.sample(csv(h=texts), "h", k=2, metric="bits", con=con).diversity == 1
    for metric in ("bits", "jaccard"):
        assert "only decimal digits" in said(duckfair.select(texts, k=2, metric=metric))
    for hexadecimal in (["0x12", "0x34"], ["12", "04"], ["12", "3f"]):
        assert said(duckfair.select(hexadecimal, k=2, metric="bits")) == ""
    with pytest.raises(duckfair.DataError, match="If they are decimal numbers"):
        duckfair.select(["123", "4567"], k=2, metric="bits")


@pytest.mark.parametrize("suffix", [".csv", ".jsonl"])
def test_counts_in_a_file_are_no_set_of_ids(con, csv, suffix):
    def sampled(lists):
        path = csv(v=lists).with_suffix(suffix)
        if suffix == ".jsonl":
            path.write_text("\n".join(json.dumps({"v": each}) for each in lists), encoding="utf-8")
        return duckfair.sample(path, "v", k=2, metric="jaccard", con=con)

    with pytest.raises(duckfair.DataError, match="takes only 0 and 1"):
        sampled([[0, 2, 0, 1], [1, 0, 2, 0]])
    assert "read as sets of ids" in said(sampled([[0, 2, 1], [1, 0, 3]]))
    baskets = sampled([[7, 7, 9], [7]])
    assert (baskets.diversity, said(baskets)) == (0.5, "")


@pytest.mark.parametrize(
    "cells", [FINGERPRINTS, ["00001111", "11110000"], ["c3a5" * 4, "00ff" * 4]]
)
def test_a_fingerprint_is_no_number(con, csv, cells):
    for table in (csv(fp=cells), pa.table({"fp": cells})):
        with pytest.raises(duckfair.DataError, match=r"metric 'bits'.*'jaccard'"):
            duckfair.sample(table, "fp", k=2, con=con)
    with pytest.raises(duckfair.DataError, match=r"metric 'bits'.*'jaccard'"):
        duckfair.select(cells, k=2)


def test_round_amounts_are_numbers_and_long_ones_keep_their_digits(con, csv):
    assert duckfair.sample(csv(v=[10**7, 11 * 10**6]), "v", k=2, con=con).diversity == 10**6
    long = ["2" * 40, "3" * 40]
    assert sorted(duckfair.sample(csv(v=long), "v", k=2, con=con).rows["v"].to_pylist()) == long


def test_jaccard_measures_packed_fingerprints(con, csv):
    texts = ["0f000001", "3c000001"]
    expected = pytest.approx(1 - 3 / 7)
    assert (
        duckfair.sample(csv(fp=texts), "fp", k=2, metric="jaccard", con=con).diversity == expected
    )
    for points in (texts, list(map(bytes.fromhex, texts))):
        assert duckfair.select(points, k=2, metric="jaccard").diversity == expected
    table = pa.table({"md5": texts, "raw": [b"a", b"b"], "tags": [["a"], ["a", "b"]]})
    assert duckfair.sample(table, k=2, metric="jaccard", con=con).diversity == 0.5


@pytest.mark.parametrize("type", [pa.float64(), pa.float32(), pa.decimal128(9, 2)])
def test_an_id_with_a_gap_is_left_out_whatever_its_type(con, type):
    ids = pa.array([70, None, 3, 41], pa.int16()).cast(type)
    found = duckfair.sample(pa.table({"user_id": ids, "x": [0.5, 1, 9, 4]}), k=2, con=con)
    assert (found.report.rows_skipped, "'user_id' (an id)" in said(found)) == (0, True)


def test_fractions_under_the_name_of_an_id_are_measured(con):
    assert said(duckfair.sample(pa.table({"id": [70, 3.5], "x": [0.5, 1]}), k=2, con=con)) == ""


@pytest.mark.parametrize(
    ("names", "metric"), [("*", None), ("*", "hamming"), ("v", "hamming"), ("tags", "jaccard")]
)
def test_measured_labels_that_are_nearly_alike_are_warned_of(con, names, metric):
    labels = ["north", "south"] * 4 + ["North"]
    table = pa.table({"v": labels, "tags": [[each] for each in labels]})
    assert "'North' and 'north'" in said(duckfair.sample(table, names, k=2, metric=metric, con=con))


@pytest.mark.parametrize("type", ["DECIMAL(4, 0)", "DECIMAL(9, 0)", "DECIMAL(18, 0)"])
def test_no_arrow_setting_changes_a_distance(type):
    with duckfair.connect() as con:
        con.execute(f"""CREATE TABLE t AS FROM range(-1, 1) AS t(x)
            SELECT x::{type} AS v, [v] AS vs, (x + 2)::TINYINT::BIT AS b""")
        con.execute("SET arrow_output_version = '1.5'")
        cases = [("v", "hamming", 1), ("v", "manhattan", 1), ("v", "bits", 128)]
        cases += [("vs", "bits", 128), ("b", "bits", 2)]
        for column, metric, distance in cases:
            assert duckfair.sample("t", column, k=2, metric=metric, con=con).diversity == distance


def test_an_arrow_file_may_hold_what_parquet_cannot(con, tmp_path):
    waits = pa.array([(1, 0, 0), (0, 30, 0), (0, -1, 5000), None], pa.month_day_nano_interval())
    either = pa.UnionArray.from_sparse(
        pa.array([0, 1, 0, 1], pa.int8()), [pa.array(range(4)), pa.array(list("abcd"))]
    )
    table = pa.table({"x": [0.5, 1, 2, 9], "wait": waits, "either": either, "none": [{}] * 4})
    pyarrow.feather.write_feather(table, path := tmp_path / "t.arrow")
    found = duckfair.sample(path, k=2, con=con)
    assert sorted(found.rows.to_pylist(), key=str) == [table.to_pylist()[at] for at in (0, 3)]
    assert "'wait' (INTERVAL)" in said(found)
    groups = sizes(duckfair.sample(path, "x", "wait", k=3, con=con))
    assert groups == {timedelta(-1, 0, 5): 1, timedelta(30): 2, None: 1}


@pytest.mark.parametrize(
    "call",
    [
        lambda long: duckfair.select([long, "b"], k=2),
        lambda long: duckfair.select([long, "b"], k=2, metric="bits"),
        lambda long: duckfair.select([b"a", long.encode()], k=2, metric="bits"),
        lambda long: duckfair.select([1, 2], k=2, keep=[long, "no"]),
        lambda long: duckfair.select([1, 2], {long: [1]}, k=2),
        lambda long: duckfair.select([{long: 1}] * 2, k=2),
        lambda long: duckfair.sample("t.csv", k=2, read_options={"delimiter": long}),
    ],
)
def test_no_value_is_echoed_whole(call):
    with pytest.raises(duckfair.Error) as caught:
        call("z" * 20_000)
    assert len(str(caught.value)) < 500


def test_a_query_that_divides_is_not_taken_for_a_path():
    with pytest.raises(duckfair.ArgumentError, match="looks like a query"):
        duckfair.sample("SELECT a / b AS x FROM t", k=2)


def test_a_cluster_warns_as_one_machine_does(con, tmp_path):
    distributed = pytest.importorskip("distributed")
    columns = {"user_id": [70.0, None, 3, 41] * 2, "side": ["north"] * 7 + ["North"]}
    columns |= {"h": [[-128, 5], [127, 5]] * 4, "row": list("abcdefgh")}
    for part in range(2):
        pyarrow.parquet.write_table(
            pa.table(columns).slice(4 * part, 4), tmp_path / f"{part}.parquet"
        )
    settings = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None}
    with distributed.Client(
        n_workers=1, processes=False, set_as_default=False, **settings
    ) as client:
        for names, metric, words in [("*", "hamming", "'North' and"), ("h", "bits", "fit 8 bits")]:
            call = partial(duckfair.sample, tmp_path, names, k=2, metric=metric, key="row")
            there, here = call(client=client), call(con=con)
            assert (said(there), there.diversity) == (said(here), here.diversity)
            assert words in said(there)


@pytest.mark.parametrize("value", ["x::BIGNUM", "x::BIT", "uuid()", "x::TEXT::ENUM('0', '1')"])
def test_a_type_that_duckdb_would_garble_is_refused_with_the_remedy(value):
    with duckfair.connect() as con:
        con.execute(f"""CREATE TABLE t AS SELECT {value} AS v FROM range(2) AS t(x);
            SET arrow_output_version = '1.5'; SET arrow_lossless_conversion = true;
            SET produce_arrow_string_view = true""")
        query = "FROM diversity_score('t', 'v', metric := 'hamming')"
        if duckdb.__version__.startswith("1."):
            with pytest.raises(duckdb.Error, match="RESET arrow_output_version"):
                con.execute(query).fetchall()
            con.execute("RESET arrow_output_version")
        assert con.execute(query).fetchall() == [(1,)]
