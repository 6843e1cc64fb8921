"""Random files: tables come back exactly, and anything else is read or refused cleanly."""

import csv
import json
from contextlib import suppress
from io import StringIO

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from duckfair.errors import Error

seeded = settings(max_examples=15, deadline=None, derandomize=True, database=None)

PIECES = [*",;\t|\"'\r\n\0 \\#x10.-é{}[]:", "\r\n", "NA", "sep=", "\ufeff", '{"x":', "1/2/2024"]
scraps = st.lists(st.sampled_from(PIECES), max_size=20).map("".join)
labels = st.one_of(scraps, st.text(max_size=5)).map(lambda text: f"{text}é{text}")
tables = st.lists(st.tuples(labels, st.floats(allow_nan=False), labels), min_size=1, max_size=5)
encodings = st.sampled_from(["utf-8", "utf-8-sig", "utf-16"])


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz") / "rows"


@seeded
@given(
    rows=tables,
    delimiter=st.sampled_from(",;\t|"),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    title=st.sampled_from([[], [["Report"], []], [["by", "me", ""]]]),
    encoding=encodings,
)
@example(  # The first row below a title once lost what looked like a byte-order mark.
    rows=[("\ufeffé", 0.0, "é")],
    delimiter=",",
    line_end="\n",
    quoting=csv.QUOTE_MINIMAL,
    title=[["Report"]],
    encoding="utf-8",
)
def test_delimited_rows_come_back_exactly(
    read_path, path, rows, delimiter, line_end, quoting, title, encoding
):
    lines = []
    for row in [*title, ["a", "x", "b"], *rows]:
        line = StringIO()
        csv.writer(line, delimiter=delimiter, quoting=quoting).writerow(row)
        lines.append(line.getvalue().removesuffix("\r\n") + line_end)
    path.write_bytes("".join(lines).encode(encoding))
    result = read_path(path, ["x"], ["a"], decimal=".")
    assert list(zip(*result.columns.values(), strict=True)) == rows


@seeded
@given(rows=tables, as_lines=st.booleans(), encoding=encodings)
def test_json_rows_come_back_exactly(read_path, path, rows, as_lines, encoding):
    records = [json.dumps(dict(zip("axb", row, strict=True)), ensure_ascii=False) for row in rows]
    text = "\n".join(records) if as_lines else f"[{','.join(records)}]"
    path.write_bytes(text.encode(encoding))
    assert list(zip(*read_path(path, ["x"]).columns.values(), strict=True)) == rows


@seeded
@given(
    start=st.sampled_from([b"", b"x,y\n", b'{"x":', b"\xff\xfe", b"\x1f\x8b", b"PK\x03\x04"]),
    rest=st.one_of(st.binary(max_size=30), scraps.map(str.encode)),
    measured=st.sampled_from([[], ["x"]]),
    options=st.sampled_from([{}, {"header_row": 0}, {"header_row": 2}, {"quote": "none"}]),
)
def test_any_bytes_are_read_or_refused(read_path, path, start, rest, measured, options):
    path.write_bytes(start + rest)
    with suppress(Error):
        read_path(path, measured, **options)
