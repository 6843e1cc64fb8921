"""Write rows as an Excel workbook, in which text stays text and no number loses digits."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from decimal import Decimal
from io import BytesIO
from pathlib import Path

import pyarrow as pa
import xlsxwriter
from xlsxwriter.worksheet import Worksheet

from duckfair.errors import LimitError

_MOST_ROWS = 1_048_575
_MOST_COLUMNS = 16_384
_MOST_CHARACTERS = 32_767
_MOST_DIGITS = 15
_FIRST_DAY = datetime(1900, 3, 1)  # Excel has no earlier year, and believes in 29 February 1900.
_DATE_FORMATS = {"DATE": "yyyy-mm-dd", "TIMESTAMP": "yyyy-mm-dd hh:mm:ss"}
_EXACT_NUMBER = re.compile(r"U?(TINY|SMALL|BIG|HUGE)INT|U?INTEGER|DECIMAL\(\d+,\d+\)")


def write_worksheet(texts: pa.Table, kinds: Sequence[str], path: Path) -> None:
    """Write columns of text as cells of the DuckDB types in `kinds`, where Excel has the like."""
    if texts.num_rows > _MOST_ROWS or texts.num_columns > _MOST_COLUMNS:
        raise LimitError(
            f"A worksheet holds {_MOST_ROWS:,} rows of {_MOST_COLUMNS:,} columns, not "
            f"{texts.num_rows:,} of {texts.num_columns:,}. Write CSV or Parquet."
        )
    packed = BytesIO()
    book = xlsxwriter.Workbook(packed, {"in_memory": True})
    sheet = book.add_worksheet()
    formats = {kind: book.add_format({"num_format": code}) for kind, code in _DATE_FORMATS.items()}
    for place, (name, kind) in enumerate(zip(texts.column_names, kinds, strict=True)):
        _write_text(sheet, 0, place, name, name)
        for row, text in enumerate(texts.column(place).to_pylist(), 1):
            if text is None:
                continue
            if (value := _native(text, kind)) is None:
                _write_text(sheet, row, place, text, name)
            else:
                sheet.write(row, place, value, formats.get(kind))
        if kind in formats:  # Excel shows #### for a date that is wider than its column.
            sheet.set_column(place, place, len(_DATE_FORMATS[kind]) + 2)
    sheet.freeze_panes(1, 0)
    book.close()
    path.write_bytes(packed.getbuffer())


def _native(text: str, kind: str) -> bool | float | datetime | None:
    """Return the value for a cell, or None if only text can hold it."""
    if kind == "BOOLEAN":
        return text == "true"
    if kind in ("FLOAT", "DOUBLE"):
        return float(text) if math.isfinite(float(text)) else None
    if _EXACT_NUMBER.fullmatch(kind):
        digits = Decimal(text.rstrip("0") if "." in text else text).as_tuple().digits
        return float(text) if len(digits) <= _MOST_DIGITS else None
    if kind in _DATE_FORMATS:
        with suppress(ValueError):  # Infinity, or a year that Python does not have.
            moment = datetime.fromisoformat(text)
            return moment if moment >= _FIRST_DAY and moment.microsecond % 1000 == 0 else None
    return None


def _write_text(sheet: Worksheet, row: int, place: int, text: str, column: str) -> None:
    if len(text) > _MOST_CHARACTERS:
        raise LimitError(
            f"Column {column!r} has a value of {len(text):,} characters, but a worksheet's cell "
            f"holds {_MOST_CHARACTERS:,}. Write CSV or Parquet."
        )
    if text.startswith("<r>") and text.endswith("</r>"):
        # XlsxWriter would take this for its own markup, unless it comes in pieces.
        sheet.write_rich_string(row, place, text[0], text[1], text[2:])
    else:
        sheet.write_string(row, place, text)
