"""A file's column means the same whether or not it is named, and under every metric."""

import json
from datetime import date
from math import hypot

import pyarrow as pa
import pytest

import duckfair

pytestmark = pytest.mark.filterwarnings("ignore::duckfair.SampleWarning")

JANUARY, MARCH = date(2024, 1, 13), date(2024, 3, 2)
# In each column, the first two cells are so far apart, the third lies between them, and the fourth
# may be missing.
COLUMNS = {
    "vectors": (["[9,9]", "[-3,-7]", "[0.1,0.1]", "[0.1, 0.11]"], 20),
    "NumPy's vectors": (["[ 3. -4.]", "[-3.\n  4.]", "array([0., 1.], dtype=float32)", "NA"], 10),
    "tuples": (["(3, 4)", "{0,0}", "[np.int64(1), np.float64(1.5)]", ""], 5),
    "dates with points": (["13.01.2024", "02.03.2024", "01.02.2024", "?"], 49),
    "dates, month first": (["1/13/2024", "3/2/2024", "2/1/2024", "-"], 49),
    "offsets": (["2024-01-01T06:00+06:00", "2024-01-03T00:00Z", "2024-01-02T00:00Z", ""], 2),
    "thousands marks": (["5,758.08", "5,708.08", "5,720", "900"], 50),
    "decimal commas": (["1.000,5", "990,5", "997", "12,25"], 10),
    "signs and spaces": ([" +1.5", "-.5 ", "1e0", "0"], 2),
    "error cells": (["30", "10", "21", "#DIV/0!"], 20),
    "many digits": (["1.500000000000000000e+00", "5.000000000000000001e-01", "1", "nan"], 1),
    "durations": (["2 days 12:00:00", "-1 days +12:00:00", "1 day, 2:00:00", "NaT"], 3),
    "ISO durations": (["P1DT12H", "-PT720M", "PT0.5S", ""], 2),
    "times of day": (["6:00 AM", "6:00:00 PM", "12:30 PM", ""], 0.5),
}


@pytest.fixture
def save(tmp_path, written):
    def save(cells, extension="csv"):
        path = tmp_path / f"rows.{extension}"
        path.write_bytes(
            written(pa.table({"id": range(0, 2 * len(cells), 2), "x": cells}), extension)
        )
        return path

    return save


@pytest.mark.parametrize("extension", ["csv", "xlsx"])
def test_cells_have_one_meaning(tmp_path, written, extension):
    cells = pa.table({name: texts for name, (texts, _) in COLUMNS.items()})
    (path := tmp_path / "rows").write_bytes(written(cells, extension))
    for names in (list(COLUMNS), None):
        straight = duckfair.sample(path, names, k=2, metric="euclidean")
        assert straight.diversity == pytest.approx(hypot(*(apart for _, apart in COLUMNS.values())))
        mixed = duckfair.sample(path, names, k=2, metric="gower", missing="skip")
        assert "as labels" not in repr(mixed)
        assert mixed.diversity == pytest.approx(1)
        assert mixed.report.rows_skipped == straight.report.rows_skipped == 1
        assert sorted(mixed.rows["dates with points"].to_pylist()) == [JANUARY, MARCH]


@pytest.mark.parametrize("columns", ["x", None])
def test_json_strings_have_one_meaning(save, columns):
    path = save(["13.01.2024", "02.03.2024", "01.02.2024", "02.02.2024"], "jsonl")
    chosen = duckfair.sample(path, columns, k=2, metric="gower").rows["x"].to_pylist()
    assert sorted(chosen) == [JANUARY, MARCH]


@pytest.mark.parametrize("columns", ["x", None])
def test_a_parquet_files_text_may_spell_vectors(save, columns):
    path = save(["[ 9.  9.]", "[-9. -9.]", "[0.1 0.1]", "[0.1  0.11]"], "parquet")
    chosen = duckfair.sample(path, columns, k=2, metric="gower").rows["x"].to_pylist()
    assert sorted(chosen) == ["[ 9.  9.]", "[-9. -9.]"]


@pytest.mark.parametrize(
    ("lists", "extension", "columns"),
    [
        ([[1, 2, 3], [1, 2]], "csv", "x"),
        ([[1, 2, 3], [1, 2]], "jsonl", None),
        ([[1, 1, 1], [0, 1, 1]], "csv", None),
    ],
)
def test_jaccard_takes_sets_of_ids_and_vectors_of_flags(save, lists, extension, columns):
    result = duckfair.sample(save(lists, extension), columns, k=2, metric="jaccard")
    assert result.diversity == pytest.approx(1 / 3)


def test_json_numbers_among_strings_are_measured(tmp_path):
    (path := tmp_path / "rows.json").write_text(json.dumps([{"x": x} for x in (1, "9", "NA", 4)]))
    assert duckfair.sample(path, k=2, metric="euclidean").diversity == 8


def test_hamming_counts_the_elements_of_a_vector(save):
    assert (
        duckfair.sample(save(["[1,0,1]", "[0, 1, 0]"]), "x", k=2, metric="hamming").diversity == 3
    )


def test_a_column_that_was_not_named_loses_nothing(tmp_path, written):
    columns = {
        "postcode": ["02134", "10001"],
        "bits": ["00001111", "11110000"],
        "phone": ["+4930123456", "+4930654321"],
        "part": ["12E3", "14E2"],
        "pi": ["3.14159265358979323846", "2.5"],
        "member": ["yes", "no"],
        "seen": ["2024-01-02T03:04:05+05:30", "2024-01-03T03:04:05+05:30"],
        "place": ["(40.7, -74.0)", "(41.8, -87.6)"],
        "band": ["(0, 10]", "(10, 20]"],
        "start": ["12:30", "9:15"],
        "label": [" a", "b "],
    }
    (path := tmp_path / "rows.csv").write_bytes(written(pa.table(columns), "csv"))
    result = duckfair.sample(path, k=2)
    assert result.rows.sort_by("postcode").to_pydict() == columns
    assert result.report.warnings == ()


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["1", "2", "about 3", "4"], "'about 3' in data row 3, which is not a number"),
        (["[1, 2]", "[3, x]", "[5, 6]"], "data row 2, which is not a list of numbers"),
        (["01/02/2024", "03/04/2024"], "day first or month first.*date.format"),
        (["$5", "$1,200.50", "($3)"], "data row 1, which is not a number. Write plain"),
        (["1,234", "7"], "whole number or a fraction.*decimal"),
        (["[1. 2. ... 9.]", "[2. 3. ... 8.]"], "cut short"),
    ],
)
def test_what_is_refused_by_name_is_warned_of_otherwise(save, cells, message):
    with pytest.raises(duckfair.DataError, match=message):
        duckfair.sample(save(cells), "x", k=2)
    with pytest.warns(duckfair.SampleWarning, match=f"{message}.*taken for text"):
        duckfair.sample(save(cells), k=2)


@pytest.mark.parametrize("metric", ["jaccard", "bits"])
def test_strings_of_bits_keep_their_zeros(read, metric):
    assert read("fp\n00001111\nNA\n11110000\n", ["fp"], metric=metric)["fp"] == [
        "00001111",
        None,
        "11110000",
    ]


@pytest.mark.parametrize("hashes", [[2**64 - 1, 7], ["00ff", "1e10"]])
def test_hashes_keep_every_bit(read, hashes):
    assert read("h\n" + "\n".join(map(str, hashes)), ["h"], metric="bits")["h"] == hashes
