"""Hashes and fingerprints, however they are stored, are as far apart as SciPy finds their bits."""

import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from click.testing import CliRunner

import duckfair
import oracle
from duckfair.cli import main
from duckfair.engine.columns.bits import read_bits
from duckfair.pipeline.count import take_census
from duckfair.pipeline.encode.encoder import fit_encoder
from duckfair.pipeline.read.batch import Batch, InMemory, Labels
from duckfair.plan import routes
from duckfair.request.request import Request
from duckfair.scan.runner import Runner

pytestmark = pytest.mark.filterwarnings("ignore::duckfair.SampleWarning")

FLAGS = np.random.default_rng(0).integers(0, 2, (12, 256), np.uint8)
BYTES = np.packbits(FLAGS, axis=1)


def texts(flags):
    return ["".join(map(str, row)) for row in flags]


def numbers(width, signed=False):
    return [int.from_bytes(row[: width // 8], signed=signed) for row in BYTES]


def least(width, metric="bits", rows=range(12)):
    return pytest.approx(oracle.diversity(oracle.distances(FLAGS[:, :width], metric), rows))


def score(con, values, expression, metric="bits"):
    con.register("given", pa.table({"x": [*map(str, values), None]}))
    call = f"diversity_score('t', 'h', metric := '{metric}')"
    return con.sql(f"WITH t AS (SELECT {expression} AS h FROM given) FROM {call}").fetchall()[0][0]


HEX = [row.tobytes().hex() for row in BYTES]
WIDTHS = {"TINYINT": 8, "SMALLINT": 16, "INTEGER": 32, "BIGINT": 64, "HUGEINT": 128}


@pytest.mark.parametrize("lossless", [False, True])
def test_every_sql_type(con, lossless):
    con.execute(f"SET arrow_lossless_conversion = {lossless}")
    cases = [
        (texts(FLAGS[:, :61]), "x::BIT", 61),
        (texts(FLAGS), "x", 256),
        (HEX, "unhex(x)", 256),
        (HEX, "'0x' || upper(x[:15])", 60),
        (BYTES.tolist(), "x::UTINYINT[32]", 256),
        (BYTES.view(np.int8).tolist(), "x", 256),
        (FLAGS[:, :13].tolist(), "x::BOOLEAN[]", 13),
        (numbers(128), "x::UHUGEINT", 128),
        (numbers(64), "x::UBIGINT", 64),
        *((numbers(width, signed=True), f"x::{type}", width) for type, width in WIDTHS.items()),
    ]
    for values, expression, width in cases:
        assert score(con, values, expression) == least(width), expression
    for expression in ("x", "x::BIT"):
        assert score(con, texts(FLAGS[:, :61]), expression, "jaccard") == least(61, "jaccard")


@pytest.mark.parametrize(
    ("points", "width"),
    [
        (BYTES, 256),
        (BYTES.view(np.int8), 256),
        (BYTES.view(">u8"), 256),
        (BYTES.view("S32")[:, 0], 256),
        (FLAGS.astype(bool), 256),
        ([row.tobytes() for row in BYTES], 256),
        (pd.Series(HEX, dtype="category"), 256),
        (HEX, 256),
        (numbers(64), 64),
        (numbers(128), 128),
        (numbers(256), 256),
    ],
)
def test_arrays(points, width):
    assert duckfair.select(points, k=12, metric="bits").diversity == least(width)
    expected = oracle.plain_gmm(oracle.distances(FLAGS[:, :width], "bits"), 5)
    assert duckfair.farthest_first(points, 5, metric="bits").tolist() == expected


def test_columns_add_up_by_their_weights():
    frame = pd.DataFrame({"a": numbers(128), "b": [row[16:].tobytes() for row in BYTES]})
    halves = [oracle.distances(half, "bits") for half in np.hsplit(FLAGS, 2)]
    result = duckfair.sample(frame, ["a", "b"], k=12, metric="bits", weights=[1, 0.5])
    assert result.diversity == oracle.diversity(halves[0] + halves[1] / 2, range(12))
    assert duckfair.select(BYTES[:, :2], k=12, metric="bits", weights=[1, 0]).diversity == least(8)


def test_bit_strings_join_flags_and_sets_under_jaccard():
    table = pa.table({"fp": ["0110", "0011"], "new": [True, False], "tags": [["a"], ["a", "b"]]})
    result = duckfair.sample(table, table.column_names, k=2, metric="jaccard", weights=[2, 3, 5])
    assert result.diversity == pytest.approx(1 - (2 + 5) / (3 * 2 + 3 + 2 * 5))
    assert duckfair.select(texts(FLAGS), k=12, metric="jaccard").diversity == least(256, "jaccard")


@pytest.mark.parametrize(
    ("cells", "metric", "distance"),
    [
        (["0012", "12e4"], "bits", 8),
        (["0012", "0034"], "bits", 3),
        (["255", "16"], "bits", 7),
        ([2**128 - 1, 1], "bits", 127),
        (["[-1,3]", "[0,2]"], "bits", 9),
        (["[255   3]", "[0 2]"], "bits", 9),
        (["00001111", "00111100"], "jaccard", 2 / 3),
    ],
)
def test_csv_cells_keep_their_text(tmp_path, cells, metric, distance):
    (path := tmp_path / "t.csv").write_text(
        "name|h\n" + "".join(f"n{i}|{x}\n" for i, x in enumerate(cells))
    )
    for columns in (["--dist", "h"], []):
        more = ["--metric", metric, "--report", str(report := tmp_path / "report.json")]
        result = CliRunner().invoke(main, ["sample", str(path), "-k", "2", *columns, *more])
        assert all(str(cell) in result.stdout for cell in cells), result.output
        assert json.loads(report.read_text())["diversity"] == pytest.approx(distance)


def test_negative_bytes_in_json(tmp_path):
    (path := tmp_path / "t.jsonl").write_text('{"h": [-1, 3]}\n{"h": [0, 2]}\n')
    assert duckfair.sample(path, k=2, metric="bits").diversity == 9


@pytest.mark.parametrize(("metric", "names"), [("bits", ["hash", "fp"]), ("jaccard", ["fp"])])
def test_every_column_means_the_hashes(metric, names):
    columns = {"id": range(12), "width": [640, 800] * 6, "name": ["a.png", "b.png"] * 6}
    columns |= {"file": [b"x" * n for n in range(12)], "hash": numbers(64, signed=True)}
    table = pa.table(columns | {"fp": texts(FLAGS[:, 64:]), "size": BYTES[:, 0] / 2})
    named = duckfair.sample(table, names, k=12, metric=metric)
    with pytest.warns(duckfair.SampleWarning, match=r"'name' \(text\)"):
        assert duckfair.sample(table, k=12, metric=metric).diversity == named.diversity


@pytest.mark.parametrize("route", ["memory", "blocks"])
def test_other_options(route):
    matrix = oracle.distances(FLAGS, "bits")
    table = pa.table({"i": range(12), "h": HEX, "g": [0, 1] * 6, "pin": np.arange(12) == 3})

    def rows(function=duckfair.sample, **options):
        with routes.forced(route):
            result = function(table, "h", metric="bits", **options)
        return result.rows["i"].to_pylist(), result.report

    picks, report = rows(group_cols="g", quotas={0: 1, 1: 3}, keep="pin", outliers=0.1)
    assert (3 in picks, report.diversity) == (True, oracle.diversity(matrix, picks))
    picks, _ = rows(min_distance=125, score="i")
    assert oracle.diversity(matrix, picks) >= 125 > oracle.radius(matrix, picks)
    picks, report = rows(k=3, partition_by="g")
    assert report.diversity == min(oracle.diversity(matrix, own) for own in (picks[:3], picks[3:]))
    picks, report = rows(duckfair.k_center, k=3)
    assert report.radius == oracle.radius(matrix, picks)
    picks, report = rows(duckfair.k_medoids, k=3)
    assert report.mean_distance == pytest.approx(matrix[picks].min(axis=0).mean())


def test_a_batch_of_only_zeros_and_ones_may_be_hex():
    columns = [read_bits("h", "VARCHAR", pa.array([text]), "bits") for text in ("011", "0f1")]
    batches = [Batch(np.arange(1), (each,), Labels.combined([], 1), None) for each in columns]
    request = Request.parse("diversity", {"dist_cols": "h", "metric": "bits"})
    census = take_census(request, 0, iter(batches), Runner())
    encoder = fit_encoder(request.options, census, InMemory(batches), Runner())
    one, other = map(encoder.encode, batches)
    assert (one.proxies(other.points).item(), one.diameter) == (3, 12)


def test_a_distance_past_the_last_bit_is_warned_of():
    with pytest.warns(duckfair.SampleWarning, match="no two rows are more than 256 apart"):
        duckfair.select(BYTES, metric="bits", min_distance=257)


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        (["00ff", "abc"], {}, r"'h' holds values of 4 digits and of 3 digits \('abc'\).*zfill"),
        ([b"a", b"bc"], {}, r"'h' holds values of 8 bits and of 16 bits \(b'bc'\)"),
        (["00ff", "0g11"], {}, "'h' holds '0g11', which is not hexadecimal.*base64"),
        (["[1, 2]", "[1, 256]"], {}, r"'h' holds '\[1, 256\]'"),
        ([1.0, 2.0], {}, "'h' has the type DOUBLE.*whole numbers or text"),
        ([1, 2], {"scale": "zscore"}, "scale.*no meaning with metric 'bits'"),
        (["0110", "00ff"], {"metric": "jaccard"}, "'00ff' is not 0s and 1s.*metric 'bits'"),
    ],
)
def test_refusals(values, options, message):
    with pytest.raises(duckfair.Error, match=message):
        duckfair.sample(pa.table({"h": values}), "h", k=2, **{"metric": "bits"} | options)
