"""Read CSV and TSV files as columns of text.

DuckDB parses the rows, strictly and with nothing left to guess. A file that it refuses is streamed
through Python's more patient parser, which writes a regular copy or names the line at fault.
"""

import csv
import re
import shutil
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from statistics import fmean
from typing import TextIO

import duckdb

from duckfair.errors import DataError, listing, shown
from duckfair.files.read.context import Content, Context, File, FileColumn, RawTable, loose
from duckfair.files.read.formats import header
from duckfair.files.sql import distinct, literal, literals, one_row
from duckfair.messages import Caller

_DELIMITERS = ",;\t|"
_LONGEST_FIELD = 1 << 26  # A book fits, yet an open quote cannot fill the memory.
_LINE_BYTES = 2_000_000  # This is DuckDB's default. Its buffers grow with the limit.
_MOST_UTF8_BYTES = 4
_TOTALS = literals(["total", "totals", "total:", "grand total", "sum"])


@dataclass(frozen=True)
class Dialect:
    """How fields are told apart. With `spaced`, a space follows each delimiter."""

    delimiter: str = ","
    quote: str = '"'
    spaced: bool = False

    def records(
        self, lines: Iterable[str], *, first: int = 1, strict: bool = False
    ) -> Iterator[tuple[range, list[str]]]:
        """Yield each record's line numbers and fields. A `csv.Error` holds the line at fault."""
        # The limit is global, and its default is too low for a long vector or a document.
        csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_FIELD))
        reader = csv.reader(
            lines,
            delimiter=self.delimiter,
            quotechar=self.quote or None,
            quoting=csv.QUOTE_MINIMAL if self.quote else csv.QUOTE_NONE,
            skipinitialspace=self.spaced,
            strict=strict,
        )
        start = first
        try:
            for row in reader:
                yield range(start, first + reader.line_num), row
                start = first + reader.line_num
        except csv.Error as error:
            raise csv.Error(start) from error


@dataclass(frozen=True)
class CsvLayout:
    """All that DuckDB needs to parse a file. Files of one layout share a scan."""

    names: tuple[str, ...]
    dialect: Dialect
    lines_above: int
    """The lines above the data. DuckDB is only given files that have at most one."""
    line_bytes: int = _LINE_BYTES
    parallel: bool = True

    def scan(self, paths: Sequence[Path]) -> str:
        """Return SQL for a table with the columns c0, c1 and so on, and `file_index`."""
        columns = ", ".join(f"c{place}: 'VARCHAR'" for place in range(len(self.names)))
        delimiter, quote = literal(self.dialect.delimiter), literal(self.dialect.quote)
        scan = (
            f"read_csv({literals(paths)}, columns = {{{columns}}}, delim = {delimiter}, "
            f"header = {self.lines_above > 0}, quote = {quote}, escape = {quote}, "
            f"max_line_size = {self.line_bytes}, strict_mode = true, auto_detect = false, "
            f"parallel = {self.parallel}, compression = 'none', hive_partitioning = false)"
        )
        if self.dialect.spaced:
            return f"(SELECT nullif(ltrim(COLUMNS(*), ' '), ''), file_index FROM {scan})"
        return scan


@dataclass(frozen=True)
class CheckedFile:
    """A file that DuckDB is known to parse, and what a pass over it found."""

    name: str
    path: Path
    layout: CsvLayout
    columns: dict[int, str]
    has_empty_rows: bool


def read(files: Sequence[File], context: Context) -> RawTable:
    """Describe the rows of delimited files."""
    layouts = {file: _sniff(file, context) for file in files}
    parts = [_read_one(file, layout, context) for file, layout in layouts.items()]
    semicolons = any(layout.dialect.delimiter == ";" for layout in layouts.values())
    return combine(parts, semicolons=semicolons)


def write_regular(
    name: str,
    names: Sequence[str],
    rows: Iterable[Sequence[str]],
    context: Context,
    parsed_as: Dialect | None = None,
) -> CheckedFile:
    """Store rows of text as a regular CSV file. `parsed_as` is how they were read, if from text."""
    path = context.scratch_file()
    with path.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream, quoting=csv.QUOTE_ALL, lineterminator="\n")
        # DuckDB takes the first line break for the file's kind, even one inside quotes.
        writer.writerow(["-"] * len(names))
        longest = max(map(writer.writerow, rows), default=0)
    line_bytes = max(_LINE_BYTES, _MOST_UTF8_BYTES * longest)
    return _survey(
        name, path, CsvLayout(tuple(names), Dialect(), 1, line_bytes), parsed_as, context
    )


def combine(parts: Sequence[CheckedFile], *, semicolons: bool = False) -> RawTable:
    """Put files one below the other, matching their columns by name."""
    names = list(parts[0].columns.values())
    wanted = _matching_names(names)
    scans: dict[tuple[CsvLayout, str], dict[int, CheckedFile]] = defaultdict(dict)
    for number, part in enumerate(parts):
        found = _matching_names(list(part.columns.values()))
        places = dict(zip(found, part.columns, strict=True))
        if odd := sorted(set(wanted) ^ set(found)):
            raise DataError(
                f"{parts[0].name} and {part.name} have different columns: only one has "
                f"{listing(list(map(shown, odd)))}.",
                "Narrow the glob.",
            )
        selection = ", ".join(f"c{places[name]} AS k{at}" for at, name in enumerate(wanted))
        scans[part.layout, selection][number] = part

    queries = []
    for (layout, selection), alike in scans.items():
        query = (
            f"SELECT {selection}, {list(alike)}[CAST(file_index AS BIGINT) + 1] AS file_number "
            f"FROM {layout.scan([part.path for part in alike.values()])}"
        )
        # The filter makes DuckDB read every column, so it is there only when needed.
        if any(part.has_empty_rows for part in alike.values()):
            query += f" WHERE NOT ({_is_empty(layout)})"
        queries.append(query)
    columns = [FileColumn(f"k{at}", name, Content.CELLS) for at, name in enumerate(names)]
    return RawTable(" UNION ALL ".join(queries), columns, semicolons)


def _matching_names(names: Sequence[str]) -> list[str]:
    """Match columns without regard to case and spaces, unless only those tell them apart."""
    counts = Counter(map(loose, names))
    return distinct([name if counts[loose(name)] > 1 else loose(name) for name in names], key=str)


def _open_text(file: File) -> TextIO:
    """Open a file with its line ends intact."""
    return file.path.open(encoding="utf-8-sig", newline="")


def _sniff(file: File, context: Context) -> CsvLayout:
    """Choose the delimiter under which the header and the first rows agree best."""
    skipped = max((context.options.header_row or 0) - 1, 0)
    with _open_text(file) as stream:
        lines = list(islice(stream, skipped + header.ROWS_SEARCHED))
    delimiters = "\t" + _DELIMITERS if file.format == "tsv" else _DELIMITERS
    if lines and (hint := re.fullmatch(r'"?sep=([ -~\t])"?\s*', lines[0])):  # Excel obeys this.
        delimiters = hint[1]
        lines[0] = "\n"
    dialects = [
        Dialect(delimiter, context.options.quote_character)
        for delimiter in context.options.delimiter_character or delimiters
        if delimiter != context.options.quote_character
    ] or [Dialect(quote=context.options.quote_character)]

    def first_rows(dialect: Dialect) -> header.Rows:
        rows = {}
        with suppress(csv.Error):  # Reading the whole file will report it.
            for span, row in dialect.records(lines[skipped:], first=skipped + 1):
                if header.filled(row):
                    rows[span.start] = row
        return rows

    dialect = max(dialects, key=lambda dialect: _merit(first_rows(dialect), context))
    top = header.locate(first_rows(dialect), context)
    if top and _is_spaced(lines[top - 1 :], dialect):
        dialect = replace(dialect, spaced=True)
    line, names = header.take(first_rows(dialect), file.name, context)
    if context.options.header_row == 0:
        return CsvLayout(tuple(names), dialect, line - 1)
    with _open_text(file) as stream:
        try:
            span, _ = next(dialect.records(islice(stream, line - 1, None), first=line, strict=True))
        except csv.Error as error:
            raise _bad_quote(file, line) from error
    return CsvLayout(tuple(names), dialect, span[-1])


def _bad_quote(file: File, line: int) -> DataError:
    """Describe a quoted field that does not end properly."""
    return DataError(
        f"Line {line:,} of {file.name} opens a quote that does not close at the end of a field.",
        lambda say: f"Mend the line. {_if_quotes_are_text(say)}",
    )


def _if_quotes_are_text(say: Caller) -> str:
    return f"If quotes are ordinary text in this file, give {say.read_option('quote', 'none')}."


def _bad_width(file: File, layout: CsvLayout, lines: range, row: list[str]) -> DataError:
    """Describe a record that has too many fields, or too few."""
    other = ("quote", "none") if len(lines) > 1 else ("header_row",)
    return DataError(
        f"Line {lines.start:,} of {file.name} does not have the header's {len(layout.names)} "
        f"fields, but {len(row)}: {shown(layout.dialect.delimiter.join(row))}.",
        lambda say: (
            f"Mend or remove the line, or give {say.read_option('delimiter')} or "
            f"{say.read_option(*other)}."
        ),
    )


def _merit(rows: header.Rows, context: Context) -> tuple[float, ...]:
    line = header.locate(rows, context)
    if line is None:
        return ()
    width = len(rows[line])
    agreeing = [len(row) == width for number, row in rows.items() if number >= line]
    return header.matches(rows[line], context), width > 1, fmean(agreeing), -line, width


def _is_spaced(lines: list[str], dialect: Dialect) -> bool:
    """Tell whether the first line, and every later field that is not quoted, has the space."""
    delimiter, quote = re.escape(dialect.delimiter), re.escape(dialect.quote)
    quoted = f"(?s){quote}.*?{quote}" if quote else "^"
    first, text = (re.sub(quoted, "", part) for part in (lines[0], "".join(lines)))
    return f"{dialect.delimiter} " in first and not re.search(rf"{delimiter}[^\s{delimiter}]", text)


def _read_one(file: File, layout: CsvLayout, context: Context) -> CheckedFile:
    path = file.path
    if layout.lines_above > 1:  # DuckDB's `skip` counts quoted and blank lines its own way.
        path = context.scratch_file()
        with _open_text(file) as stream, path.open("w", encoding="utf-8", newline="") as copy:
            last = next(islice(stream, layout.lines_above - 1, None))
            copy.write("-" + last[len(last.rstrip("\r\n")) :])  # This stands for the header.
            shutil.copyfileobj(stream, copy)
    with_header = replace(layout, lines_above=min(layout.lines_above, 1))
    try:
        return _survey(file.name, path, with_header, layout.dialect, context)
    except duckdb.Error:
        rows = _regular_rows(file, layout)
        return write_regular(file.name, layout.names, rows, context, layout.dialect)


def _regular_rows(file: File, layout: CsvLayout) -> Iterator[list[str]]:
    """Yield rows of the header's width, forgiving only blank lines and blank trailing fields."""
    width = len(layout.names)
    with _open_text(file) as stream:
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
                    raise _bad_width(file, layout, span, row)
        except csv.Error as error:
            raise _bad_quote(file, error.args[0]) from error


def _survey(
    name: str, path: Path, layout: CsvLayout, parsed_as: Dialect | None, context: Context
) -> CheckedFile:
    """Parse the whole file, looking for what spreadsheets leave around a table."""
    counts = ", ".join(f"count(c{place})" for place in range(len(layout.names)))
    try:
        has_empty_rows, totals, swallowed, *filled = one_row(
            context.con,
            f"SELECT bool_or({_is_empty(layout)}), "
            f"count(*) FILTER (c0 >= 'G' AND lower(c0) IN {_TOTALS}), "
            f"min({_swallowed_rows(len(layout.names), parsed_as)}), {counts} "
            f"FROM {layout.scan([path])}",
        )
    except duckdb.NotImplementedException:
        if not layout.parallel:
            raise
        # A thread could not find a row's start among cells of many lines, such as NumPy's vectors.
        return _survey(name, path, replace(layout, parallel=False), parsed_as, context)
    if swallowed is not None:
        context.warn(
            "rows between stray quotes",
            f"A quoted cell of {name} runs over lines that look like rows of their own: "
            f"{shown(swallowed)}. They were read as one row.",
            _if_quotes_are_text,
        )
    if totals == 1:
        context.warn(
            "a row of totals",
            f"A row of {name} is labelled as a total. It was read as data, and a diverse sample "
            "is likely to pick it.",
            "Remove it if it sums up the others.",
        )
    columns = {
        place: column or f"column{place + 1}"
        for place, column in enumerate(layout.names)
        if column or filled[place]
    }
    if not columns:
        raise DataError(f"Cannot read {name}: it is empty.")
    return CheckedFile(name, path, layout, columns, bool(has_empty_rows))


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


def _is_empty(layout: CsvLayout) -> str:
    cells = ", ".join(f"c{place}" for place in range(len(layout.names)))
    # The first test spares nearly every row the second.
    return f"CASE WHEN c0 >= '!' THEN false ELSE trim(concat({cells}), ' \t') = '' END"
