"""Find the row of column names among the first rows of a CSV file or a worksheet."""

import re
from collections.abc import Mapping, Sequence
from statistics import mode

from duckfair.errors import ArgumentError, DataError, listing, shown
from duckfair.files.read.context import Context, FileColumn, loose
from duckfair.messages import Caller

ROWS_SEARCHED = 200
"""Far more than the longest preamble, so that most of the rows seen have the table's width."""

_VALUE = re.compile(r"[-+]?[.,]?\d[-+\d.,:/ eETZ]*")  # This matches numbers, dates and times.
_FRACTION = re.compile(r"[-+]?\d*[.,]\d+")
_NUMBERED = re.compile(r"column\d+")

Rows = Mapping[int, Sequence[str]]
"""Rows that hold something, by the number of the line on which each begins."""


def filled(row: Sequence[str]) -> int:
    """Count the cells that hold something."""
    return sum(bool(cell.strip()) for cell in row)


def matches(row: Sequence[str], context: Context) -> int:
    """Count the columns asked for that a row names."""
    return len(context.roles.loose_names.intersection(map(loose, row)))


def locate(rows: Rows, context: Context) -> int | None:
    """Return the header's line: the first with most of the names asked for, and a table's width.

    For a file without a header, this is the first line of data.
    """
    if context.options.header_row:
        return context.options.header_row if context.options.header_row in rows else None
    if context.options.header_row == 0 or not rows:
        return min(rows, default=None)
    usual_length = mode(map(len, rows.values()))
    most_filled = max(map(filled, rows.values()))

    def merit(line: int) -> tuple[int, bool]:
        row = rows[line]
        # The first name may be blank: pandas and R leave it so above their row labels.
        wide = len(row) >= usual_length and 2 * (1 + filled(row[1:])) > most_filled
        return matches(row, context), wide

    return max(rows, key=merit)


def take(rows: Rows, name: str, context: Context) -> tuple[int, list[str]]:
    """Return the header's line and its names, and warn of any rows passed over to reach it."""
    line = locate(rows, context)
    if line is None and context.options.header_row:
        raise DataError(
            f"Line {context.options.header_row:,} of {name} has no column names.",
            lambda say: f"Check {say.read_option('header_row')}.",
        )
    if line is None:
        raise DataError(f"Cannot read {name}: it is empty.")
    if context.options.header_row is None and line > min(rows):
        title = " ".join(rows[min(rows)]).strip()
        context.warn(
            "lines above the header",
            f"Took line {line} of {name} as the header and left out what is above it, from "
            f"{shown(title)} on.",
            lambda say: f"To choose the line, give {say.read_option('header_row')}.",
        )
    if context.options.header_row == 0:
        return line, [f"column{place}" for place in range(1, len(rows[line]) + 1)]
    return line, [cell.replace("\0", "").strip() for cell in rows[line]]


def check_present(
    own: Sequence[FileColumn], columns: Sequence[FileColumn], context: Context
) -> None:
    """Speak up if the header looks like data. `columns` are the file's `own` and its hive keys."""
    if context.options.header_row is not None:
        return
    names = [column.name for column in own]
    known = {loose(column.name) for column in columns}
    absent = [name for name in context.roles.names if loose(name) not in known | {"*"}]
    header = listing(list(map(shown, names)))
    if absent and not matches(names, context):
        if any(map(_VALUE.fullmatch, names)) or _NUMBERED.fullmatch(loose(absent[0])):
            problem = f"{context.name} has no column {shown(absent[0])}; its header is {header}."
            raise ArgumentError(problem, _if_no_header)
    elif any(_FRACTION.fullmatch(name) and context.roles.may_measure(name) for name in names):
        context.warn("no header", f"Took {header} for the names in {context.name}.", _if_no_header)


def _if_no_header(say: Caller) -> str:
    return (
        f"If it has no header, give {say.read_option('header_row', 0)}, which names the columns "
        "column1, column2 and so on."
    )
