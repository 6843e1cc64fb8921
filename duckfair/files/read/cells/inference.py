"""Choose a spelling for each column of text.

The first rows suggest one, and a pass over the whole file checks it. A value that does not fit
joins the sample, and the column moves on to the next spelling that fits them all. So a regular
file takes one pass, and an odd value on its last line is never misread.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import duckdb
import pyarrow as pa

from duckfair.errors import ArgumentError, DataError
from duckfair.files.options import flag
from duckfair.files.read.cells import spellings
from duckfair.files.read.cells.spellings import TAGS, TEXT, WHITE_SPACE, Spelling
from duckfair.files.read.context import Column, Content, Context, RawTable, excerpt
from duckfair.files.sql import literal, one_row, reason

_SAMPLE_ROWS = 100  # Only speed depends on it: each wrong first guess costs one more pass.


@dataclass
class _Search:
    """A column's candidate spellings, the values seen so far, and the candidate now in favour."""

    column: Column
    candidates: Sequence[Spelling]
    measured: bool
    sample: list[str] = field(default_factory=list)
    trimmed: bool = False
    place: int = 0

    @property
    def text(self) -> str:
        """SQL for the column's text."""
        key = self.column.key
        return f"trim({key}, {literal(WHITE_SPACE)})" if self.trimmed else key

    def see(self, values: Sequence[str]) -> None:
        """Add to the sample. White space round a measurement makes the search start over."""
        self.sample += values
        if self.measured and any(value != value.strip(WHITE_SPACE) for value in values):
            self.sample = [value.strip(WHITE_SPACE) for value in self.sample]
            self.trimmed = True
            self.guess()

    def guess(self) -> None:
        likely = (at for at, each in enumerate(self.candidates) if each.may_fit(self.sample))
        self.place = next(likely, 0)

    @property
    def spelling(self) -> Spelling:
        return self.candidates[self.place]

    def misfits(self, spelling: Spelling, context: Context) -> list[str]:
        query = f"SELECT {spelling.misfit('cell')} FROM unnest(?::VARCHAR[]) AS sample(cell)"
        rows = context.con.execute(query, [self.sample]).fetchall()
        return [value for (value,) in rows if value is not None]


def infer(
    raw: RawTable, found: Mapping[str, Column], context: Context
) -> dict[Column, tuple[str, pa.DataType | None]]:
    """Return the SQL that types each column of text, and its `Column.arrow_type`.

    `found` has the column for each name that was asked for.
    """
    _check_date_format(context)
    searches = _start(raw, found, context)
    pending = searches
    while pending := _refute([s for s in pending if s.spelling != TEXT], raw, context):
        for search in pending:
            _advance(search, raw, context)

    values = {}
    for search in searches:
        if search.spelling.question is None:
            arrow_type = pa.timestamp("ns", "UTC") if search.spelling.utc else None
            values[search.column] = search.spelling.convert(search.text), arrow_type
        elif search.measured:
            raise _ambiguous(search, raw, context)
        if search.spelling.warning is not None:
            where = _where(search, _cause(search, context), raw, context)
            context.warnings.append(f"{where}, which {search.spelling.warning}")
        if search.spelling == TEXT and TAGS in search.candidates:
            _warn_of_lists(search, raw, context)
    return values


def _check_date_format(context: Context) -> None:
    if (date_format := context.options.date_format) is not None:
        try:
            context.con.execute("SELECT try_strptime('', ?)", [date_format])
        except duckdb.Error as error:
            raise ArgumentError(f"Cannot use {flag('date_format')}: {reason(error)}.") from error


def _start(raw: RawTable, found: Mapping[str, Column], context: Context) -> list[_Search]:
    measured = {found[name] for name in context.roles.measured if name in found}
    tags = {found[name] for name in context.roles.tags if name in found}
    mixed = {found[name] for name in context.roles.mixed if name in found}
    columns = [c for c in raw.columns if c.content not in (Content.TYPED, Content.JSON)]
    if not columns:
        return []
    lists = ", ".join(f"list({column.key})" for column in columns)
    first = one_row(context.con, f"SELECT {lists} FROM (FROM ({raw.query}) LIMIT {_SAMPLE_ROWS})")
    samples = {
        column: [value for value in dict.fromkeys(values or ()) if value is not None]
        for column, values in zip(columns, first, strict=True)
    }
    hint = spellings.proven_mark(
        value.strip(WHITE_SPACE) for column in measured for value in samples.get(column, ())
    )
    doubt_points = raw.semicolons or hint == ","

    def candidates(column: Column) -> list[Spelling]:
        marks = (context.options.decimal or ".,") if column.content is Content.CELLS else ""
        date_format = context.options.date_format
        if column in measured:
            numbers = spellings.for_measuring(
                marks=marks, hint=hint, doubt_points=doubt_points, date_format=date_format
            )
            return [*numbers, TAGS] if column in tags else numbers
        return spellings.for_keeping(
            marks=marks or ".",
            doubt_points=doubt_points,
            date_format=date_format,
            labels=column in found.values() and column not in mixed,
            strings=column.content is Content.STRINGS,
            tags=column in tags and column.content is not Content.STRINGS,
        )

    searches = [_Search(column, candidates(column), column in measured) for column in samples]
    for search in searches:
        search.see(samples[search.column])
        search.guess()
    return searches


def _advance(search: _Search, raw: RawTable, context: Context) -> None:
    """Move on to the first spelling that fits the sample."""
    while search.misfits(search.spelling, context):
        search.place += 1
        if search.place == len(search.candidates):
            raise _unmeasurable(search, raw, context)


def _refute(searches: Sequence[_Search], raw: RawTable, context: Context) -> list[_Search]:
    """Check the spellings on every row; return the searches that met a value against theirs."""
    if not searches:
        return []
    checks = ", ".join(f"min({search.spelling.misfit(search.text)})" for search in searches)
    misfits = one_row(context.con, f"SELECT {checks} FROM ({raw.query})")
    refuted = []
    for search, value in zip(searches, misfits, strict=True):
        if value is not None:
            search.see([value])
            refuted.append(search)
    return refuted


def _cause(search: _Search, context: Context) -> str:
    """Return a value that led to this spelling: one that the best earlier one cannot read."""
    earlier = reversed(search.candidates[: search.place])
    value, *_ = min((search.misfits(spelling, context) for spelling in earlier), key=len)
    return value


def _warn_of_lists(search: _Search, raw: RawTable, context: Context) -> None:
    """Warn if some cells of a column of plain tags were meant as lists."""
    like_list = f"starts_with(ltrim({search.text}), '[')"
    some, odd = one_row(
        context.con,
        f"SELECT bool_or({like_list}), min({TAGS.misfit(search.text)}) FROM ({raw.query})",
    )
    if some and odd is not None:
        context.warnings.append(
            f'{_where(search, odd, raw, context)}, which is not a list such as ["a", "b"]. So '
            "each cell was taken whole, as one tag, even those that begin like a list."
        )


def _ambiguous(search: _Search, raw: RawTable, context: Context) -> DataError:
    where = _where(search, _cause(search, context), raw, context)
    return DataError(f"{where}, which could be {search.spelling.question}.")


def _unmeasurable(search: _Search, raw: RawTable, context: Context) -> DataError:
    # The spelling that fits most of the values is the one that was meant.
    outcomes = [(search.misfits(spelling, context), spelling) for spelling in search.candidates]
    (value, *_), spelling = min(outcomes, key=lambda outcome: len(outcome[0]))
    remedy = "Correct it, write NA if it is missing, or measure another column."
    if "date" in spelling.noun or sum(map(value.count, "/-")) == 2:
        remedy += f" For dates spelled another way, give {flag('date_format')}."
    elif search.column.content is Content.CELLS and "," in "".join(search.sample):
        remedy += f" A column must keep to one decimal mark; see {flag('decimal')}."
    where = _where(search, value, raw, context)
    return DataError(f"{where}, which is not {spelling.noun}. {remedy}")


def _where(search: _Search, value: str, raw: RawTable, context: Context) -> str:
    (row,) = one_row(
        context.con,
        f"SELECT place FROM (SELECT {search.text} AS cell, row_number() OVER () AS place "
        f"FROM ({raw.query})) WHERE cell = ? LIMIT 1",
        value,
    )
    name = search.column.name
    return f"Column {name!r} of {context.name} has {excerpt(value)!r} in data row {row:,}"
