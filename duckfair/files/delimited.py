"""Read CSV and TSV files as columns of text.

DuckDB parses the rows, strictly and with nothing left to guess. A file that it refuses is streamed
through Python's more patient parser, which writes a regular copy or names the line at fault.
"""

import csv
import shutil
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import duckdb

from duckfair.errors import DataError, listing
from duckfair.files.dialect import Dialect, Layout, bad_quote, open_text, sniff
from duckfair.files.opening import Column, Content, Opening, RawTable, distinct, excerpt, loose
from duckfair.files.options import flag
from duckfair.files.sql import literal, literals, one_row
from duckfair.files.unpacking import File, scratch_file

_LINE_BYTES = 2_000_000  # DuckDB's default. Its buffers grow with the limit.
_MOST_UTF8_BYTES = 4
_TOTALS = literals(["total", "totals", "total:", "grand total", "sum"])


@dataclass(frozen=True)
class Shape:
    """All that DuckDB needs to parse a file. Files of one shape share a scan."""

    names: tuple[str, ...]
    dialect: Dialect
    has_header: bool = False
    line_bytes: int = _LINE_BYTES

    def scan(self, paths: Sequence[Path]) -> str:
        """Return SQL for a table with the columns c0, c1 and so on, and `file_index`."""
        columns = ", ".join(f"c{place}: 'VARCHAR'" for place in range(len(self.names)))
        delimiter, quote = literal(self.dialect.delimiter), literal(self.dialect.quote)
        scan = (
            f"read_csv({literals(paths)}, columns = {{{columns}}}, header = {self.has_header}, "
            f"delim = {delimiter}, quote = {quote}, escape = {quote}, strict_mode = true, "
            f"max_line_size = {self.line_bytes}, auto_detect = false, compression = 'none', "
            "hive_partitioning = false)"
        )
        if self.dialect.spaced:
            return f"(SELECT nullif(ltrim(COLUMNS(*), ' '), ''), file_index FROM {scan})"
        return scan


@dataclass(frozen=True)
class Part:
    """A file that DuckDB is known to parse, and what a pass over it found."""

    name: str
    path: Path
    shape: Shape
    columns: dict[int, str]
    has_empty_rows: bool


def read(files: Sequence[File], opening: Opening) -> RawTable:
    """Describe the rows of delimited files."""
    layouts = {file: sniff(file, opening) for file in files}
    parts = [_read_one(file, layout, opening) for file, layout in layouts.items()]
    semicolons = any(layout.dialect.delimiter == ";" for layout in layouts.values())
    return combine(parts, semicolons=semicolons)


def write_part(
    name: str,
    names: Sequence[str],
    rows: Iterable[Sequence[str]],
    opening: Opening,
    parsed_as: Dialect | None = None,
) -> Part:
    """Store rows of text as a regular CSV file. `parsed_as` is how they were read, if from text."""
    path = scratch_file(opening.scratch)
    with path.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream, quoting=csv.QUOTE_ALL, lineterminator="\n")
        # DuckDB takes the first line break for the file's kind, even one inside quotes.
        writer.writerow(["-"] * len(names))
        longest = max(map(writer.writerow, rows), default=0)
    line_bytes = max(_LINE_BYTES, _MOST_UTF8_BYTES * longest)
    return _survey(name, path, Shape(tuple(names), Dialect(), True, line_bytes), parsed_as, opening)


def combine(parts: Sequence[Part], *, semicolons: bool = False) -> RawTable:
    """Put files one below the other, matching their columns by name."""
    names = list(parts[0].columns.values())
    wanted = _matching_names(names)
    scans: dict[tuple[Shape, str], dict[int, Part]] = defaultdict(dict)
    for number, part in enumerate(parts):
        found = _matching_names(list(part.columns.values()))
        places = dict(zip(found, part.columns, strict=True))
        if odd := sorted(set(wanted) ^ set(found)):
            raise DataError(
                f"{parts[0].name} and {part.name} have different columns: only one has "
                f"{listing([repr(name) for name in odd])}. Narrow the glob."
            )
        selection = ", ".join(f"c{places[name]} AS k{at}" for at, name in enumerate(wanted))
        scans[part.shape, selection][number] = part

    queries = []
    for (shape, selection), alike in scans.items():
        query = (
            f"SELECT {selection}, {list(alike)}[CAST(file_index AS BIGINT) + 1] AS file_number "
            f"FROM {shape.scan([part.path for part in alike.values()])}"
        )
        # The filter makes DuckDB read every column, so it is there only when needed.
        if any(part.has_empty_rows for part in alike.values()):
            query += f" WHERE NOT ({_is_empty(shape)})"
        queries.append(query)
    columns = [Column(f"k{at}", name, Content.CELLS) for at, name in enumerate(names)]
    return RawTable(" UNION ALL ".join(queries), columns, semicolons)


def _matching_names(names: Sequence[str]) -> list[str]:
    """Match columns without regard to case and spaces, unless only those tell them apart."""
    counts = Counter(map(loose, names))
    return distinct([name if counts[loose(name)] > 1 else loose(name) for name in names], key=str)


def _read_one(file: File, layout: Layout, opening: Opening) -> Part:
    path = file.path
    if layout.lines_above > 1:  # DuckDB's `skip` counts quoted and blank lines its own way.
        path = scratch_file(opening.scratch)
        with open_text(file) as stream, path.open("w", encoding="utf-8", newline="") as copy:
            last = next(islice(stream, layout.lines_above - 1, None))
            copy.write("-" + last[len(last.rstrip("\r\n")) :])  # A stand-in for the header.
            shutil.copyfileobj(stream, copy)
    shape = Shape(layout.names, layout.dialect, has_header=layout.lines_above > 0)
    try:
        return _survey(file.name, path, shape, layout.dialect, opening)
    except duckdb.Error:
        rows = _regular_rows(file, layout)
        return write_part(file.name, layout.names, rows, opening, layout.dialect)


def _regular_rows(file: File, layout: Layout) -> Iterator[list[str]]:
    """Yield rows of the header's width, forgiving only blank lines and blank trailing fields."""
    width = len(layout.names)
    with open_text(file) as stream:
        lines = islice(stream, layout.lines_above, None)
        records = layout.dialect.records(lines, first=layout.lines_above + 1, strict=True)
        try:
            for span, row in records:
                if len(row) == width:
                    yield row
                elif not "".join(row).strip():
                    continue
                elif not "".join([*row[width:], *layout.names[len(row) :]]).strip():
                    yield (row + [""] * width)[:width]
                else:
                    raise DataError(
                        f"Line {span.start:,} of {file.name} does not have the header's {width} "
                        f"fields, but {len(row)}: {excerpt(layout.dialect.delimiter.join(row))!r}. "
                        f"Mend or remove the line, or give {flag('delimiter')} or "
                        f"{flag('quote', 'none') if len(span) > 1 else flag('header_row')}."
                    )
        except csv.Error as error:
            raise bad_quote(file, error.args[0]) from error


def _survey(
    name: str, path: Path, shape: Shape, parsed_as: Dialect | None, opening: Opening
) -> Part:
    """Parse the whole file, looking for what spreadsheets leave around a table."""
    counts = ", ".join(f"count(c{place})" for place in range(len(shape.names)))
    has_empty_rows, totals, swallowed, *filled = one_row(
        opening.con,
        f"SELECT bool_or({_is_empty(shape)}), "
        f"count(*) FILTER (c0 >= 'G' AND lower(c0) IN {_TOTALS}), "
        f"min({_swallowed_rows(len(shape.names), parsed_as)}), {counts} "
        f"FROM {shape.scan([path])}",
    )
    if swallowed is not None:
        opening.warnings.append(
            f"A quoted cell of {name} runs over lines that look like rows of their own: "
            f"{excerpt(swallowed)!r}. They were read as one row. If quotes are ordinary text in "
            f"this file, give {flag('quote', 'none')}."
        )
    if totals == 1:
        opening.warnings.append(
            f"A row of {name} is labelled as a total. It was read as data, and a diverse sample "
            "is likely to pick it; remove it if it sums up the others."
        )
    columns = {
        place: column or f"column{place + 1}"
        for place, column in enumerate(shape.names)
        if column or filled[place]
    }
    if not columns:
        raise DataError(f"Cannot read {name}: it is empty.")
    return Part(name, path, shape, columns, bool(has_empty_rows))


def _swallowed_rows(width: int, dialect: Dialect | None) -> str:
    """Return SQL for a row's cell that may be whole rows between two stray quotes, or else NULL.

    Such a cell holds the rest of one row, any number of rows, and the start of another.
    """
    if dialect is None or not dialect.quote:
        return "NULL"
    delimiter = literal(dialect.delimiter)
    lines = r"regexp_split_to_array(cell, '[\r\n]+')"
    widths = f"list_transform({lines}, LAMBDA line: len(split(line, {delimiter})))"
    like_rows = (
        f"[{width + 1} - place] || repeat([{width}], greatest(len({lines}) - 2, 0)) || [place]"
    )
    # Any line of one column looks like a row, and so may prose, with a space after its commas.
    plausible = "true"
    if width == 1:
        plausible = r"regexp_matches(cell, '^[\r\n]') AND regexp_matches(cell, '[\r\n]$')"
    elif dialect.delimiter in ",;" and not dialect.spaced:
        plausible = f"NOT contains(cell, {delimiter} || ' ')"
    cells = ", ".join(f"c{place}" for place in range(width))
    return (
        f"CASE WHEN contains(concat({cells}), chr(10)) OR contains(concat({cells}), chr(13)) THEN "
        f"list_filter([{cells}], LAMBDA cell, place: {widths} = {like_rows} AND {plausible})[1] END"
    )


def _is_empty(shape: Shape) -> str:
    cells = ", ".join(f"c{place}" for place in range(len(shape.names)))
    # The first test spares nearly every row the second.
    return f"CASE WHEN c0 >= '!' THEN false ELSE trim(concat({cells}), ' \t') = '' END"
