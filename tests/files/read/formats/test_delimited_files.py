"""CSV and TSV files give the same rows however they were saved, or say what is wrong."""

import gzip

import pytest

from duckfair.errors import ArgumentError, DataError

CLEAN = "name,x\nZoë,1.5\nNA,2\n"
ROWS = {"name": ["Zoë", "NA"], "x": [1.5, 2.0]}

SAME = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "gzip of UTF-16": gzip.compress(CLEAN.encode("utf-16"), mtime=0),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "mixed line ends": CLEAN.replace("\n", "\r\n", 1),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons and decimal commas": "name;x\nZoë;1,5\nNA;2\n",
    "note to Excel": "sep=:\n" + CLEAN.replace(",", ":"),
    "space after the delimiter": '"name", "x"\nZoë, 1.5\n"NA", "2"\n',
    "spaces in the header": " name ,x \nZoë,1.5\nNA,2\n",
    "empty rows": "\n\nname,x\n\nZoë,1.5\n,\n  \nNA,2\n,\n",
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "trailing delimiter in the header": CLEAN.replace("\n", ",\n", 1),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_saved_forms_give_the_clean_rows(read, content):
    result = read(content, ["x"])
    assert (result.columns, result.warnings) == (ROWS, ())


@pytest.mark.parametrize("title", ["Survey\n\n", "Survey,\n,\n", '"Two\nlines"\n', "by,me\n"])
def test_a_title_is_left_out_with_a_warning(read, title):
    result = read(title + CLEAN, ["x"])
    assert result.columns == ROWS
    assert "'header_row'" in result.warnings[0]


def test_a_quoted_field_needs_no_space_before_it(read):
    result = read('id, name, land\n1,"Lee, Al", FR\n2, "Ng, Bo", \n')
    assert result.columns == {"id": [1, 2], "name": ["Lee, Al", "Ng, Bo"], "land": ["FR", None]}


def test_header_row_chooses_the_line(read):
    result = read("x,y\n" + CLEAN, ["x"], header_row=2)
    assert (result.columns, result.warnings) == (ROWS, ())
    assert read("1,2\n3,4\n", header_row=0).columns == {"column1": [1, 3], "column2": [2, 4]}
    with pytest.raises(DataError, match=r"Line 9 .* no column names"):
        read(CLEAN, header_row=9)


def test_windows_1252_is_read_with_a_warning(read):
    result = read(CLEAN.encode("cp1252"), ["x"])
    assert result.columns == ROWS
    assert "'encoding'" in result.warnings[0]


def test_another_code_page_must_be_named(read):
    content = "name\nМосква\n".encode("cp1251")  # noqa: RUF001
    with pytest.raises(DataError, match=r"line 2 .*'encoding'"):
        read(content)
    assert read(content, encoding="cp1251")["name"] == ["Москва"]


def test_a_stray_byte_does_not_garble_the_rest(read):
    with pytest.raises(DataError, match=r"line 4 has 'Ren"):
        read(CLEAN.encode() + b"Ren\xe9,3\n")


@pytest.mark.parametrize("line", ["1", "1,2,3"])
def test_a_late_line_of_the_wrong_width_is_named(read, line):
    with pytest.raises(DataError, match=r"Line 5,002 .* header's 2 fields"):
        read("a,b\n" + "1,2\n" * 5000 + line + "\n")


def test_an_open_quote_does_not_swallow_rows(read):
    content = 'a\tb\n"Heat\t1\nRan\t2\n'
    with pytest.raises(DataError, match=r"Line 2 .*'quote': 'none'"):
        read(content)
    assert read(content, quote="none")["a"] == ['"Heat', "Ran"]


def test_a_line_may_be_longer_than_duckdb_allows(read):
    assert read(f"a,b\n{'x' * 2_100_000},1\n")["a"] == ["x" * 2_100_000]


def test_a_large_file_may_have_cells_of_many_lines(read):
    cell = "line\n" * 1001
    assert read("a\n" + f'"{cell}end"\n' * 1700)["a"] == [cell + "end"] * 1700


def test_a_total_is_kept_with_a_warning(read):
    result = read(CLEAN + "Total,3.5\n", ["x"])
    assert result["x"] == [1.5, 2, 3.5]
    assert "total" in result.warnings[0]


def test_blank_and_repeated_names_are_made_distinct(read):
    assert read(",a,a\n0,1,2\n").columns == {"column1": [0], "a": [1], "a_2": [2]}
    with pytest.raises(DataError, match="'a' could mean any of 2 columns"):
        read("a,a\n1,2\n", ["a"])


def test_a_header_alone_is_an_empty_table(read):
    assert read("a,b\n", ["a"]).types == {"a": "DOUBLE", "b": "VARCHAR"}


@pytest.mark.parametrize("content", ["", "\n \n", gzip.compress(CLEAN.encode(), mtime=0)[:-9]])
def test_an_empty_or_cut_file_is_refused(read, content):
    with pytest.raises(DataError, match=r"empty|cut short"):
        read(content)


@pytest.mark.parametrize(
    ("content", "count"),
    [
        ('x\tmark\n1\t"\n2\tb\n3\t"\n4\td\n', 4),
        ('mark\tx\r\n"\t1\r\n"\t2\r\n', 2),
        ('x,title,n\n1,"Heat,5\n\n2,Ran,6\n3,12",7\n', 3),
        ('x\tmark\n1\t"\n2\tb\r\n3\t"\r\n4\td\t\n', 4),  # Irregular, so Python parses it.
        ('mark\n"\nb\n"\n', 3),
    ],
)
def test_rows_between_stray_quotes_do_not_vanish_in_silence(read, content, count):
    [warning] = read(content).warnings
    assert "'quote': 'none'" in warning
    assert len(read(content, quote="none").table) == count


@pytest.mark.parametrize("cell", ["two\nlines", "1 High St\nLeeds, UK", "a,b,c\nd,e,f\n"])
def test_a_cell_of_several_lines_is_no_cause_for_alarm(read, cell):
    result = read(f'x,note\n1,"{cell}"\n')
    assert (result["note"], result.warnings) == ([cell], ())


@pytest.mark.parametrize(
    ("content", "name"),
    [("5.1,setosa\n4.9,setosa\n", "length"), ("2024-01-02\n", "day"), ("a,b\nc,d\n", "column2")],
)
def test_a_file_without_a_header_is_told_the_remedy(read, content, name):
    with pytest.raises(ArgumentError, match=f"no column '{name}'.*'header_row': 0"):
        read(content, [name])


def test_numbers_may_be_names(read):
    assert read("0,2024\n1,2\n", ["2024"]).warnings == ()
    assert "'header_row': 0" in read("5.1,a\n4.9,b\n", ["5.1"]).warnings[0]
