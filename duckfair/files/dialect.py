"""Work out, from its first lines, how a delimited file is laid out."""

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from typing import TextIO

from duckfair.errors import DataError
from duckfair.files import header
from duckfair.files.opening import Opening
from duckfair.files.options import flag
from duckfair.files.unpacking import File

_DELIMITERS = ",;\t|"
_LONGEST_FIELD = 1 << 26  # Characters: room for a book, yet an open quote cannot fill the memory.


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
class Layout:
    """A file's dialect, its column names, and the number of lines above its data."""

    dialect: Dialect
    names: tuple[str, ...]
    lines_above: int


def open_text(file: File) -> TextIO:
    """Open a file with its line ends intact."""
    return file.path.open(encoding="utf-8-sig", newline="")


def sniff(file: File, opening: Opening) -> Layout:
    """Choose the delimiter under which the header and the first rows agree best."""
    skipped = max((opening.options.header_row or 0) - 1, 0)
    with open_text(file) as stream:
        lines = list(islice(stream, skipped + header.ROWS_SEARCHED))
    delimiters = "\t" + _DELIMITERS if file.format == "tsv" else _DELIMITERS
    if lines and (hint := re.fullmatch(r'"?sep=([ -~\t])"?\s*', lines[0])):  # A note to Excel.
        delimiters, lines[0] = hint[1], "\n"
    dialects = [
        Dialect(delimiter, opening.options.quote_character)
        for delimiter in opening.options.delimiter_character or delimiters
        if delimiter != opening.options.quote_character
    ] or [Dialect(quote=opening.options.quote_character)]

    def first_rows(dialect: Dialect) -> header.Rows:
        rows = {}
        with suppress(csv.Error):  # Reading the whole file will report it.
            for span, row in dialect.records(lines[skipped:], first=skipped + 1):
                if header.filled(row):
                    rows[span.start] = row
        return rows

    dialect = max(dialects, key=lambda dialect: _merit(first_rows(dialect), opening))
    if (top := header.locate(first_rows(dialect), opening)) and _is_spaced(
        lines[top - 1 :], dialect
    ):
        dialect = replace(dialect, spaced=True)
    line, names = header.take(first_rows(dialect), file.name, opening)
    if opening.options.header_row == 0:
        return Layout(dialect, tuple(names), line - 1)
    with open_text(file) as stream:
        try:
            span, _ = next(dialect.records(islice(stream, line - 1, None), first=line, strict=True))
        except csv.Error as error:
            raise bad_quote(file, line) from error
    return Layout(dialect, tuple(names), span[-1])


def bad_quote(file: File, line: int) -> DataError:
    """Describe a quoted field that does not end properly."""
    return DataError(
        f"Line {line:,} of {file.name} opens a quote that does not close at the end of a field. "
        f"Mend the line or, if quotes are ordinary text in this file, give {flag('quote', 'none')}."
    )


def _merit(rows: header.Rows, opening: Opening) -> tuple[float, ...]:
    line = header.locate(rows, opening)
    if line is None:
        return ()
    width = len(rows[line])
    agreeing = [len(row) == width for number, row in rows.items() if number >= line]
    return (
        header.matches(rows[line], opening),
        width > 1,
        sum(agreeing) / len(agreeing),
        -line,
        width,
    )


def _is_spaced(lines: list[str], dialect: Dialect) -> bool:
    """Tell whether the first line, and every later field that is not quoted, has the space."""
    delimiter, quote = re.escape(dialect.delimiter), re.escape(dialect.quote)
    quoted = f"(?s){quote}.*?{quote}" if quote else "^"
    first, text = (re.sub(quoted, "", part) for part in (lines[0], "".join(lines)))
    return f"{dialect.delimiter} " in first and not re.search(rf"{delimiter}[^\s{delimiter}]", text)
