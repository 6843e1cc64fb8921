"""Rows and reports as text for a terminal and as HTML for a notebook. A value is never markup."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from io import StringIO
from typing import TYPE_CHECKING

import duckdb
import pyarrow as pa
from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from duckfair.errors import counted
from duckfair.integrations.wording import comparison_cells, group_labels, printable

if TYPE_CHECKING:
    from duckfair.pipeline.report.fields import PlotData, Report
    from duckfair.plan.steps import Step
    from duckfair.request.request import Request

_PREVIEW_ROWS = 12
_NOTEBOOK_ROWS = 50  # A page scrolls, and a sample is there to be read.
_PREVIEW_WIDTH = 100
_CELL_WIDTH = 40
_GAP = 2  # Between two columns.

# Columns' names that suggest what a row is called, and what it is filed under.
_NAME_LIKE = re.compile(r"name|title", re.IGNORECASE)
_ID_LIKE = re.compile(r"(?i:(^|[\W_])(id|key))$|[a-z]I[Dd]$")


@dataclass(frozen=True, eq=False)
class _ShownColumn:
    cells: list[str]
    """The name, and then the values."""
    numeric: bool
    is_text: bool

    @property
    def name(self) -> str:
        return self.cells[0]

    @property
    def distinct_share(self) -> float:
        """How many different values it shows, as a share of the rows."""
        return len(set(self.cells[1:]) - {"NULL"}) / max(len(self.cells) - 1, 1)

    @property
    def width(self) -> int:
        return max(map(cell_len, self.cells)) + _GAP


def rows_as_text(rows: pa.Table, most: int, width: int, request: "Request | None" = None) -> str:
    """Lay out the first `most` rows, with as many columns as fit in `width`.

    `request` is the one that chose the rows, if one did. It tells which columns matter most.
    """
    columns = _columns(rows, most)
    if sum(column.width for column in columns) > width + _GAP:
        columns = _fitting(columns, width, request)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for column in columns:
        table.add_column(Text(column.name), justify="right" if column.numeric else "left")
    for cells in zip(*(column.cells[1:] for column in columns), strict=True):
        table.add_row(*map(Text, cells))
    text = StringIO()
    Console(file=text, width=width, color_system=None, force_jupyter=False).print(table)
    lines = [line.rstrip() for line in text.getvalue().splitlines()]
    return "\n".join(lines + _left_out(len(rows) - most, rows.num_columns - len(columns)))


def _fitting(
    columns: list[_ShownColumn], width: int, request: "Request | None"
) -> list[_ShownColumn]:
    """The columns that identify a row, and then those others that fit, in the table's order.

    Room goes first to the columns that were added, then to those that were named.
    """

    def called(names: Sequence[str]) -> list[_ShownColumn]:
        return [each for name in names for each in columns if each.name.lower() == name.lower()]

    first: list[_ShownColumn] = []
    wanted: list[_ShownColumn] = []
    if request:
        others = [each for each in columns if each not in called(request.label_cols)]
        first = called(request.options.key or ()) + _identifying(others)
        named = [name for name in request.named_cols if name not in request.dist_cols]
        wanted = called([*request.added_cols, *named, *request.dist_cols])
    shown: list[_ShownColumn] = []
    for column in dict.fromkeys([*first, *wanted, *columns]):
        if not shown or sum(each.width for each in shown) + column.width <= width + _GAP:
            shown.append(column)
    return [each for each in dict.fromkeys([*first, *columns]) if each in shown]


def _identifying(columns: list[_ShownColumn]) -> list[_ShownColumn]:
    """An id and a name, such as a film's title, as far as the rows that are shown tell."""
    varied = [each for each in columns if each.distinct_share > 0.5]
    ids = [each for each in varied if _ID_LIKE.search(each.name)]
    texts = [each for each in varied if each.is_text and each not in ids]
    texts.sort(key=lambda each: (not _NAME_LIKE.search(each.name), -each.distinct_share))
    return ids[:1] + texts[:1]


def steps_as_text(steps: Sequence["Step"]) -> str:
    """A table of what a request did. The reasons go last, so that they need not be cut."""
    lines = [("step", "rows", "seconds", "why")]
    lines += [(each.step, f"{each.rows:,}", f"{each.seconds:.3f}", each.why) for each in steps]
    names, counts = (max(len(line[column]) for line in lines) for column in (0, 1))
    return "\n".join(
        f"{name:<{names}}  {rows:>{counts}}  {seconds:>7}  {why}"
        for name, rows, seconds, why in lines
    )


def compared(data: "PlotData | None") -> list[pa.Table]:
    """A table of a representative sample's figures beside the table's, if it has any."""
    if not (data and data.comparisons):
        return []
    cells = zip(*map(comparison_cells, data.comparisons), strict=True)
    return [pa.table(dict(zip(("", "table", "weighted sample"), map(list, cells), strict=True)))]


def table_as_text(table: pa.Table) -> str:
    return rows_as_text(table, _PREVIEW_ROWS, _PREVIEW_WIDTH)


def preview(rows: pa.Table, request: "Request") -> str:
    return rows_as_text(rows, _PREVIEW_ROWS, _PREVIEW_WIDTH, request)


def as_text(lines: Sequence[str], figures: Sequence[pa.Table], rows: str) -> str:
    """A result's summary: a headline and other `lines`, tables of `figures`, and its `rows`."""
    return "\n\n".join(["\n".join(lines), *map(table_as_text, figures), rows])


def as_html(lines: Sequence[str], tables: Sequence[pa.Table]) -> str:
    headline, *notes = map(escape, lines)
    text = "<br>".join([f"<strong>{headline}</strong>", *notes])
    # The classes stop notebooks from reading dollar signs as mathematics.
    start = '<div class="tex2jax_ignore mathjax_ignore">'
    return f"{start}<p>{text}</p>{''.join(map(_rows_as_html, tables))}</div>"


def _rows_as_html(rows: pa.Table) -> str:
    names, *values = zip(*(each.cells for each in _columns(rows, _NOTEBOOK_ROWS)), strict=True)
    head = "".join(f"<th>{escape(name)}</th>" for name in names)
    body = "".join(f"<tr>{''.join(f'<td>{escape(v)}</td>' for v in row)}</tr>" for row in values)
    notes = "".join(f"<p>{note}</p>" for note in _left_out(len(rows) - _NOTEBOOK_ROWS, 0))
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>{notes}"


def of_groups(report: "Report") -> list[pa.Table]:
    """A table of the groups' quotas and picks, if there are groups."""
    if not (labels := group_labels(report)):
        return []
    counts = {
        name: pa.array([getattr(group, name) for group in report.groups], pa.int64())
        for name in ("available", "min", "max", "picked")
    }
    return [pa.table({"group": labels, **counts})]


def _columns(rows: pa.Table, most: int) -> list[_ShownColumn]:
    # DuckDB spells every type as SQL users know it, also those that Python has no value for.
    with duckdb.connect() as con:
        numbered = rows.slice(0, most).rename_columns([f"c{i}" for i in range(rows.num_columns)])
        relation = con.from_arrow(numbered)
        types = list(map(str, relation.types))
        texts = relation.select("COLUMNS(*)::VARCHAR").to_arrow_table()
    columns = []
    for field, type, values in zip(rows.schema, types, texts.columns, strict=True):
        cells = [field.name, *("NULL" if each is None else each for each in values.to_pylist())]
        kinds = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal)
        shown = [printable(cell[: _CELL_WIDTH + 1], _CELL_WIDTH) for cell in cells]
        numeric = any(is_kind(field.type) for is_kind in kinds)
        columns.append(_ShownColumn(shown, numeric, is_text=type == "VARCHAR"))
    return columns


def _left_out(rows: int, columns: int) -> list[str]:
    parts = [
        counted(n, f"more {noun}") for n, noun in ((rows, "row"), (columns, "column")) if n > 0
    ]
    return [f"({' and '.join(parts)})"] if parts else []
