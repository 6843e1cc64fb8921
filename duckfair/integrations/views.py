"""Rows and reports as text for a terminal and as HTML for a notebook. A value is never markup."""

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
from duckfair.integrations.wording import comparison_cells, group_labels, headline, printable

if TYPE_CHECKING:
    from duckfair.pipeline.report.fields import PlotData, Report
    from duckfair.plan.steps import Step

_PREVIEW_ROWS = 12
_NOTEBOOK_ROWS = 50  # A page scrolls, and a sample is there to be read.
_PREVIEW_WIDTH = 100
_CELL_WIDTH = 40
_GAP = 2


@dataclass(frozen=True, eq=False)
class _Column:
    cells: list[str]
    """The name, and then the values."""
    numeric: bool

    @property
    def width(self) -> int:
        return max(map(cell_len, self.cells)) + _GAP


def rows_as_text(rows: pa.Table, most: int, width: int, wanted: Sequence[str] = ()) -> str:
    """Lay out the first `most` rows. To fit in `width`, wide columns go first and `wanted` last."""
    columns = _columns(rows, most)
    spared = {name.casefold() for name in wanted}
    while len(columns) > 1 and sum(column.width for column in columns) > width + _GAP:
        spare = [each for each in columns if each.cells[0].casefold() not in spared] or columns
        columns.remove(max(reversed(spare), key=lambda column: column.width))
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for column in columns:
        table.add_column(Text(column.cells[0]), justify="right" if column.numeric else "left")
    for cells in zip(*(column.cells[1:] for column in columns), strict=True):
        table.add_row(*map(Text, cells))
    text = StringIO()
    Console(file=text, width=width, color_system=None, force_jupyter=False).print(table)
    lines = [line.rstrip() for line in text.getvalue().splitlines()]
    return "\n".join(lines + _left_out(len(rows) - most, rows.num_columns - len(columns)))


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


def as_text(report: "Report", tables: Sequence[pa.Table], *notes: str) -> str:
    texts = map(table_as_text, [*_groups(report), *tables])
    return "\n\n".join(["\n".join([headline(report), *notes]), *texts])


def as_html(report: "Report", tables: Sequence[pa.Table], *notes: str) -> str:
    shown = "".join(map(_rows_as_html, [*_groups(report), *tables]))
    # The classes stop notebooks from reading dollar signs as mathematics.
    start = '<div class="tex2jax_ignore mathjax_ignore">'
    lines = "<br>".join([f"<strong>{escape(headline(report))}</strong>", *map(escape, notes)])
    return f"{start}<p>{lines}</p>{shown}</div>"


def _rows_as_html(rows: pa.Table) -> str:
    names, *values = zip(*(each.cells for each in _columns(rows, _NOTEBOOK_ROWS)), strict=True)
    head = "".join(f"<th>{escape(name)}</th>" for name in names)
    body = "".join(f"<tr>{''.join(f'<td>{escape(v)}</td>' for v in row)}</tr>" for row in values)
    notes = "".join(f"<p>{note}</p>" for note in _left_out(len(rows) - _NOTEBOOK_ROWS, 0))
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>{notes}"


def _groups(report: "Report") -> list[pa.Table]:
    if not (labels := group_labels(report)):
        return []
    counts = {
        name: pa.array([getattr(group, name) for group in report.groups], pa.int64())
        for name in ("available", "min", "max", "picked")
    }
    return [pa.table({"group": labels, **counts})]


def _columns(rows: pa.Table, most: int) -> list[_Column]:
    # DuckDB spells every type as SQL users know it, also those that Python has no value for.
    with duckdb.connect() as con:
        numbered = rows.slice(0, most).rename_columns([f"c{i}" for i in range(rows.num_columns)])
        texts = con.from_arrow(numbered).select("COLUMNS(*)::VARCHAR").to_arrow_table()
    columns = []
    for field, values in zip(rows.schema, texts.columns, strict=True):
        cells = [field.name, *("NULL" if each is None else each for each in values.to_pylist())]
        kinds = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal)
        shown = [printable(cell[: _CELL_WIDTH + 1], _CELL_WIDTH) for cell in cells]
        columns.append(_Column(shown, any(is_kind(field.type) for is_kind in kinds)))
    return columns


def _left_out(rows: int, columns: int) -> list[str]:
    parts = [
        counted(n, f"more {noun}") for n, noun in ((rows, "row"), (columns, "column")) if n > 0
    ]
    return [f"({' and '.join(parts)})"] if parts else []
