"""JSON, workbooks and Parquet are read without loss."""

import json
from datetime import date, datetime
from io import BytesIO

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter

import duckfair
from duckfair.errors import DataError

RECORDS = [{"id": "12", "x": 1.5, "tags": ["a"]}, {"x": "NA", "a/b": {"c": 1}}]
LINES = "\n".join(map(json.dumps, RECORDS))


def workbook(**sheets):
    packed = BytesIO()
    with xlsxwriter.Workbook(packed, {"default_date_format": "yyyy-mm-dd"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return packed.getvalue()


@pytest.mark.parametrize(
    "content", [LINES, json.dumps(RECORDS, indent=1), LINES.encode("utf-8-sig")]
)
def test_json_keeps_its_types(read, content):
    assert read(content, ["x"], name="rows").columns == {
        "id": ["12", None],
        "x": [1.5, None],
        "tags": [["a"], None],
        "a/b": [None, {"c": 1}],
    }


def test_json_is_not_guessed_at(read):
    content = '{"id": 123456789012345678901234567890, "code": "01-02-03", "odd": {"a": 1, "A": 2}}'
    assert read(content, name="rows.json").columns == {
        "id": ["123456789012345678901234567890"],
        "code": ["01-02-03"],
        "odd": ['{"a":1,"A":2}'],
    }


def test_a_late_json_key_becomes_a_column(read):
    result = read('{"v": [1]}\n' * 30_000 + '{"v": [0.5], "late": 1}', ["v"], name="rows.jsonl")
    assert (result["v"][-1], result["late"][-1]) == ([0.5], 1)


@pytest.mark.parametrize(
    ("content", "message"),
    [('{"x": 1}\n{"x": \n', "as JSON"), ("[1, 2]", "objects"), ('{"x": "1,234"}', "not a number")],
)
def test_json_that_is_no_table_of_numbers_is_refused(read, content, message):
    with pytest.raises(DataError, match=message):
        read(content, ["x"], name="rows.json")


def test_a_worksheet_is_found_behind_notes_and_a_title(read):
    rows = [
        [],
        [None, "Survey"],
        [None, "id", "X", "seen", "ok"],
        [None, "007", 1.234, datetime(2024, 1, 2, 3, 4), True],
        [],
        [None, "NA", "0,5", date(2024, 1, 3), False],
    ]
    result = read(workbook(Blank=[], Notes=[["Read me"]], Data=rows), ["x"], name="rows.xlsx")
    assert result.columns == {
        "id": ["007", "NA"],
        "X": [1.234, 0.5],
        "seen": [datetime(2024, 1, 2, 3, 4), datetime(2024, 1, 3)],
        "ok": [True, False],
    }
    assert "line 3" in result.warnings[0]


def test_a_worksheets_fractions_survive_a_column_that_may_be_measured(tmp_path):
    rows = [["x", "y", "note"], [1.234, "0,5", 2.5], [9.876, "1,5", "none yet"]]
    (path := tmp_path / "rows.xlsx").write_bytes(
        workbook(Notes=[["Read me"], ["first"]], Data=rows)
    )
    with pytest.warns(duckfair.SampleWarning, match="only the sheet 'Data'"):
        columns = duckfair.sample(path, k=2).rows.sort_by("x").to_pydict()
    assert columns == {"x": [1.234, 9.876], "y": [0.5, 1.5], "note": ["2.5", "none yet"]}


def test_sheet_chooses_among_likely_sheets(read):
    content = workbook(North=[["x"], [1]], South=[["x"], [2]])
    assert "'sheet'" in read(content, ["x"]).warnings[0]
    assert read(content, sheet="south")["x"] == read(content, sheet="2")["x"] == [2]
    with pytest.raises(DataError, match="Did you mean 'South'"):
        read(content, sheet="Suoth")


@pytest.mark.parametrize("name", ["rows.xlsx", "rows.parquet", "rows.arrow"])
def test_a_damaged_file_is_refused(read, name):
    with pytest.raises(DataError, match=f"Cannot read .*{name}"):
        read("x\n1\n", name=name)


def test_parquet_is_left_to_the_engine(read_path, tmp_path):
    for name in ("a.parquet", "b.parquet"):
        pq.write_table(pa.table({"X ": [1]}), tmp_path / name)
    for path in (tmp_path / "a.parquet", tmp_path / "*.parquet"):
        opened = read_path(path, ["x"]).opened
        assert (opened.table, opened.columns) == (str(path), {"x": "X "})


def test_parquet_files_that_differ_are_not_rounded_to_the_first(read_path, tmp_path):
    pq.write_table(pa.table({"x": [1]}), tmp_path / "a.parquet")
    pq.write_table(pa.table({"x": [1.5]}), tmp_path / "b.parquet")
    assert read_path(tmp_path / "*.parquet", ["x"])["x"] == [1, 1.5]


def read_column(read, values, **asked):
    lines = "".join(json.dumps({"m": value}) + "\n" for value in values)
    return read(lines, name="rows.jsonl", **asked)["m"]


@pytest.mark.parametrize(
    "values",
    [
        [{"a": 1, "b": [0.5, 2]}, None, {"b": [], "a": None}],
        [{"id": 2**62 + 1, "score": 0.5}, {"id": -1, "score": 10**20}],
        [[{"a": "x"}, None], []],
    ],
)
def test_regular_json_becomes_lists_and_structs(read, values):
    assert read_column(read, values) == values


@pytest.mark.parametrize(
    "values",
    [
        [[1, "a"]],
        [{"e": {}}],
        [{}, {"a": 1}],
        [{"a": 1}] * 3000 + [{"b": 1}],
        [[{"a": 1, "b": 2}, {"a": 1}]],
        [[10**30 + 1]],
        [{"n": 0.5}, {"n": 2**53 + 1}],
        [1, "1", "NA", True, {"a": 1}],
    ],
)
def test_any_other_json_stays_json(read, values):
    assert list(map(json.loads, read_column(read, values))) == values


def test_a_mixed_json_list_gives_tags(read):
    assert read_column(read, [[1, "a"]], named=["m"], tags=["m"]) == [["1", "a"]]


def test_json_nested_past_all_reason_is_refused(read):
    with pytest.raises(DataError, match="Cannot read"):
        read('{"m":' + "[" * 3000 + "]" * 3000 + "}", name="rows.json")


@pytest.mark.parametrize("days", [1e12, -1e12])
def test_an_endless_duration_is_read_as_its_number(read, days):
    packed = BytesIO()
    with xlsxwriter.Workbook(packed, {"default_date_format": "yyyy-mm-dd"}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["x", "day", "wait"])
        sheet.write_row(1, 0, [1, date(2024, 1, 2)])
        sheet.write(1, 2, days, book.add_format({"num_format": "[h]:mm:ss"}))
    assert read(packed.getvalue(), ["x"]).columns == {
        "x": [1],
        "day": [date(2024, 1, 2)],
        "wait": [days],
    }
