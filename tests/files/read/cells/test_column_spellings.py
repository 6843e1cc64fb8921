"""Text becomes the values that it spells, stays text, or is refused by name."""

from datetime import UTC, date, datetime
from decimal import Decimal

import pyarrow as pa
import pytest

from duckfair.errors import ArgumentError, DataError


def column(*cells, delimiter=","):
    return f"x{delimiter}y\n" + "".join(f'"{cell}"{delimiter}y\n' for cell in cells)


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1", "NA", "n/a", "?", "", " - ", " 007 "], [1, None, None, None, None, None, 7]),
        (["1.5", "-", ".", "1e3", "-inf"], [1.5, None, None, 1000, float("-inf")]),
        (["12345678901234567890123", "-"], [Decimal("12345678901234567890123"), None]),
        (["1,234.5", "12,34,567", "\N{MINUS SIGN}2"], [1234.5, 1234567, -2]),
        (["1.234,5", "1\N{NO-BREAK SPACE}234", "0,125"], [1234.5, 1234, 0.125]),
        (["1.234"], [1.234]),
        (["TRUE", "no", "NA"], [True, False, None]),
        (["[1, 2.5]", "?"], [[1, 2.5], None]),
        (["1852-08-30", "01/03/1911", "31/3/1917"], ["1852-08-30", "1911-03-01", "1917-03-31"]),
        (["1/3/1911", "3/31/1917"], ["1911-01-03", "1917-03-31"]),
        (["01.02.2024", "2024/02/02", "3 Feb 2024"], ["2024-02-01", "2024-02-02", "2024-02-03"]),
        (["1/31/2024 1:05 PM", "2/1/2024"], [datetime(2024, 1, 31, 13, 5), datetime(2024, 2, 1)]),
        (["2024-01-02", "2024-01-02T03:04"], [datetime(2024, 1, 2), datetime(2024, 1, 2, 3, 4)]),
        (["2024-01-02T05:30:00+05:30"], [datetime(2024, 1, 2, tzinfo=UTC)]),
    ],
)
def test_a_measured_column_is_converted(read, cells, values):
    expected = [date.fromisoformat(value) if isinstance(value, str) else value for value in values]
    assert read(column(*cells), ["x"])["x"] == expected


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["1", "2", "about 3"], "'x' .* 'about 3' in data row 3, which is not a number"),
        (["red", "blue"], "'red' .* use metric 'gower'"),
        (["POINT (10 60)"], "latitude"),
        (["1", "0x10"], "'0x10' .* not a number"),
        (["1.5", "2.5", "3,5"], "'3,5' .*'decimal'"),
        (["2024-01-02", "2024-02-30"], "'2024-02-30' .* not a date"),
        (["25/12/2024", "26/12/2024", "12/27/2024"], "'12/27/2024' .* not a date"),
        (["25/12/24"], "'25/12/24' .*'date_format'"),
        (["2024-01-02 03:04:05", "2024-01-02 03:04:05Z"], "05Z' in data row 2"),
        (["[1, 2]", "[1, x]"], r"'\[1, x\]' .* not a list of numbers"),
        (["7", "1,234"], "'1,234' in data row 2, which could be .*'decimal'"),
        (["1852-08-30", "01/02/2024"], "'01/02/2024' in data row 2, .*'date_format'"),
    ],
)
def test_a_wrong_or_ambiguous_measurement_is_named(read, cells, message):
    with pytest.raises(DataError, match=message):
        read(column(*cells), ["x"])


def test_a_point_is_ambiguous_between_semicolons(read):
    content = column("1.234", "800", delimiter=";")
    with pytest.raises(DataError, match="'decimal'"):
        read(content, ["x"])
    assert read(content)["x"] == ["1.234", "800"]
    assert read(content, ["x"], decimal=",")["x"] == [1234, 800]
    assert read(content, ["x"], decimal=".")["x"] == [1.234, 800]


def test_whole_numbers_with_thousands_marks_stay_whole(read):
    result = read('a,b,c\n"1,234,567","1,234",0.5\n"-7",NA,1\n', ["a", "b", "c"])
    assert (result["a"], result["b"]) == ([1_234_567, -7], [1234, None])
    assert result.types["a"] == result.types["b"] == "BIGINT"


def test_one_measured_column_settles_the_mark_of_another(read):
    assert read("x\ty\n1.234\t0,5\n", ["x", "y"])["x"] == [1234]
    assert read("x\ty\n1,234\t0.5\n", ["x", "y"])["x"] == [1234]


def test_date_format_settles_dates_and_spares_numbers(read):
    dates = read(column("01/02/24", "1852-08-30"), ["x"], date_format="%m/%d/%y")["x"]
    assert dates == [date(2024, 1, 2), date(1852, 8, 30)]
    result = read("day,n\n20240102,202412\n", ["day", "n"], date_format="%Y%m%d")
    assert result.columns == {"day": [date(2024, 1, 2)], "n": [202412]}
    with pytest.raises(ArgumentError, match="'date_format'"):
        read(column("1"), date_format="%Y%Q")


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1", "NA", "-", "-3"], [1, None, None, -3]),
        (["1.50", "0.30000000000000004", "1e-07"], [1.5, 0.30000000000000004, 1e-7]),
        (["True", "false"], [True, False]),
        (["2024-01-02", "NA"], [date(2024, 1, 2), None]),
    ],
)
def test_other_columns_get_their_natural_type(read, cells, values):
    assert read(column(*cells))["x"] == values


@pytest.mark.parametrize(
    "cells",
    [
        ["NA", "FR"],
        ["NA", "NA"],
        ["007", "12"],
        ["+4930123"],
        ["12E3"],
        ["12345678901234567890123"],
        ["9007199254740993", "0.5"],
        ["1e+999"],
        ["1,2"],
        ["01/02/2024"],
        ["2024-01-02T03:04:05+05:30"],
        ["2024-01-02 03:04:05.123456789"],
    ],
)
def test_other_columns_stay_text_rather_than_lose_anything(read, cells):
    assert read(column(*cells))["x"] == cells


@pytest.mark.parametrize("cells", [["a", " a", "A "], ["1", " 1"], ["1.1", "1.10"]])
def test_labels_stay_apart(read, cells):
    assert read(column(*cells), named=["x"])["x"] == cells


def test_a_late_value_decides_the_type(read):
    content = "a,b,c,d\n" + '1,1,"1,234",01/02/2024\n' * 30_000 + '1.5,007,"0,5",01/13/2024\n'
    result = read(content, ["a", "c", "d"])
    assert [values[0] for values in result.columns.values()] == [1, "1", 1.234, date(2024, 1, 2)]
    assert (result["a"][-1], result["b"][-1]) == (1.5, "007")


@pytest.mark.parametrize("space", ["\t", " ", "\n", "\N{NO-BREAK SPACE}", "\N{IDEOGRAPHIC SPACE}"])
def test_white_space_round_a_measurement_is_ignored(read, space):
    rows = [["0", "1.5", "yes", "2024-01-02"], ["-", "NA", "", "?"]]
    padded = "".join(",".join(f'"{space}{cell}{space}"' for cell in row) + "\n" for row in rows)
    result = read("a,b,c,d\n" + "7,7,no,2020-01-01\n" * 200 + padded, [*"abcd"])
    assert result.types["a"] == "BIGINT"
    last = [values[-2:] for values in result.columns.values()]
    assert last == [[0, None], [1.5, None], [True, None], [date(2024, 1, 2), None]]


@pytest.mark.parametrize(("zone", "hours"), [("", 0), ("Z", 0), ("+02:00", 2)])
def test_a_measured_time_keeps_its_nanoseconds(read, zone, hours):
    cells = [f"1970-01-01T0{hours}:00:0{seconds}{zone}" for seconds in ("1.123456789", "2", "3.5")]
    times = read(column(*cells, "NA"), ["x"]).table["x"]
    assert times.type == pa.timestamp("ns", "UTC" if zone else None)
    assert times.cast(pa.int64()).to_pylist() == [1_123_456_789, 2 * 10**9, 35 * 10**8, None]


def test_digits_that_no_timestamp_holds_are_cut_with_a_warning(read):
    result = read(column("2024-01-02 03:04:05", "1500-01-02 03:04:05.1234561"), ["x"])
    assert result["x"][1] == datetime(1500, 1, 2, 3, 4, 5, 123456)
    assert "in data row 2" in result.warnings[0]


@pytest.mark.parametrize(
    ("cells", "tags"),
    [
        (
            ['[""a"",""b, c""]', "[]", "", r'[""\u00e9"", null]'],
            [["a", "b, c"], [], None, ["é", None]],
        ),
        (
            ['[\'a\', ""it\'s""]', " [rock, hip hop] ", "NA"],
            [["a", "it's"], ["rock", "hip hop"], None],
        ),
        (["[1, 20]", "[]"], [[1, 20], []]),
        (["a", "b"], ["a", "b"]),
    ],
)
def test_cells_that_spell_lists_are_tags(read_path, tmp_path, cells, tags):
    (path := tmp_path / "rows.csv").write_text(column(*cells))
    result = read_path(path, named=["x"], tags=["x"])
    assert (result["x"], result.warnings) == (tags, ())
    assert read_path(path, named=["x"]).types["x"] == "VARCHAR"


@pytest.mark.parametrize("odd", ["jazz", "['a' 'b']"])
def test_a_cell_that_is_no_list_among_lists_is_named(read, odd):
    [warning] = read(column("['a']", odd), named=["x"], tags=["x"]).warnings
    assert f"{odd!r} in data row 2" in warning
