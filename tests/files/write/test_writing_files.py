"""Output is whole or absent, never replaces an input, and loses nothing."""

import gzip
import json
import sys
from datetime import date, datetime
from decimal import Decimal
from io import BytesIO

import pyarrow as pa
import pytest
from python_calamine import CalamineWorkbook

from duckfair.cli.output import Output
from duckfair.errors import ArgumentError, LimitError
from duckfair.files.options import OUTPUT_FORMATS
from duckfair.files.write.destination import atomic_path

ROWS = pa.table(
    {
        'a "b"': ['x,"y"\nz', "007", None],
        "n": [2**62 + 1, -1, None],
        "x": [0.1, 1e-300, None],
        "day": [date(1852, 8, 30), date(2024, 1, 2), None],
        "v": [[1.0, 2.5], [], [3.0]],
    }
)


def write_table(rows, path, output_format=None, inputs=()):
    Output.checked(path, output_format, inputs).write(rows)


@pytest.fixture
def cells(written):
    def of_workbook(rows):
        book = CalamineWorkbook.from_filelike(BytesIO(written(rows, "xlsx")))
        return book.get_sheet_by_index(0, load_merged_cells=False).to_python()

    return of_workbook


@pytest.mark.parametrize("extension", [*OUTPUT_FORMATS, "CSV.GZ", "jsonl.gz"])
def test_rows_come_back_as_they_were_written(read_path, tmp_path, extension):
    path = tmp_path / f"it's.{extension}"
    write_table(ROWS, str(path))
    assert read_path(path, ["v"]).columns == ROWS.to_pydict()
    assert list(tmp_path.iterdir()) == [path]


def test_output_format_overrules_the_extension(tmp_path):
    write_table(pa.table({"x": [1]}), str(tmp_path / "rows.csv.gz"), output_format="jsonl")
    assert gzip.decompress((tmp_path / "rows.csv.gz").read_bytes()) == b'{"x":1}\n'


def test_json_is_valid_and_exact(written):
    wide = Decimal("12345678901234567890.123")
    rows = pa.table({"x": [float("nan")], "wide": [wide], "part": [Decimal("0.50")]})
    assert json.loads(written(rows, "json"), parse_float=Decimal) == [
        {"x": None, "wide": wide, "part": Decimal("0.5")}
    ]
    assert json.loads(written(rows.slice(0, 0), "json")) == []


def test_nested_values_are_json_in_flat_formats(written, cells):
    rows = pa.table({"s": [{"tags": ["a"]}]})
    assert written(rows, "csv") == b's\n"{""tags"":[""a""]}"\n'
    assert cells(rows)[1] == ['{"tags":["a"]}']


def test_text_stays_text_in_a_workbook(cells):
    texts = ["=1+1", "{=A1}", "007", "1e3", "https://example.com", "<r>&</r>", " a "]
    assert cells(pa.table({"=x": texts})) == [["=x"], *([text] for text in texts)]


def test_a_workbook_has_native_cells_where_they_are_exact(cells):
    values = [12, 10**15 + 1, Decimal("1.50"), True, float("inf"), datetime(2024, 1, 2, 3, 4)]
    rows = pa.table({str(place): [value] for place, value in enumerate(values)})
    assert cells(rows)[1] == [12, "1000000000000001", 1.5, True, "inf", values[-1]]


def test_a_failure_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "rows.xlsx"
    path.write_text("old")
    with pytest.raises(LimitError, match=r"'x' .* 40,000 characters"):
        write_table(pa.table({"x": ["x" * 40_000]}), str(path))
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")


def test_permissions_and_links_are_as_after_a_plain_write(tmp_path, symlink):
    plain, new, link = tmp_path / "plain", tmp_path / "new.csv", tmp_path / "link.png"
    plain.touch()
    write_table(ROWS, str(new))
    assert new.stat().st_mode == plain.stat().st_mode
    plain.chmod(0o600)
    mode = plain.stat().st_mode
    symlink(link, plain)
    with atomic_path(str(link)) as temporary:
        temporary.write_text(temporary.suffix)
    assert (plain.read_text(), plain.stat().st_mode) == (".png", mode)


@pytest.mark.parametrize("output", ["in.csv", "soft.csv", "hard.csv"])
@pytest.mark.parametrize("source", ["in.csv", "i*.csv", "-"])
def test_an_input_is_never_written_over(tmp_path, monkeypatch, symlink, output, source):
    monkeypatch.chdir(tmp_path)
    original = tmp_path / "in.csv"
    original.write_text("x\n1\n")
    if output == "soft.csv":
        symlink(tmp_path / "soft.csv", original)
    (tmp_path / "hard.csv").hardlink_to(original)
    with original.open() as stdin:
        monkeypatch.setattr(sys, "stdin", stdin)
        with pytest.raises(ArgumentError, match="is an input"):
            write_table(ROWS, output, inputs=[source])
    assert original.read_text() == "x\n1\n"


@pytest.mark.parametrize(
    ("name", "output_format", "message"),
    [
        ("rows.txt", None, "Cannot tell a format"),
        ("rows", "table", "for the terminal"),
        ("rows.xlsx.gz", None, "compressed already"),
        ("none/rows.csv", None, "no folder"),
        ("", "csv", "a folder or a device"),
    ],
)
def test_a_bad_destination_is_refused_in_advance(tmp_path, name, output_format, message):
    with pytest.raises(ArgumentError, match=message):
        Output.checked(str(tmp_path / name), output_format, ())
