"""Choose a spelling for each column of text.

The first rows suggest one, and a pass over the whole file checks it. A value that does not fit
joins the sample, and the column moves on to the next spelling that fits them all. So a regular
file takes one pass, and an odd value on its last line is never misread.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import duckdb

from duckfair.errors import ArgumentError, DataError
from duckfair.files import spellings
from duckfair.files.opening import Column, Content, Opening, RawTable
from duckfair.files.options import flag
from duckfair.files.spellings import TEXT, Spelling
from duckfair.files.sql import one_row, reason

_SAMPLE_ROWS = 100


@dataclass
class _Search:
    """A column's candidate spellings, the values seen so far, and the candidate now in favour."""

    column: Column
    candidates: Sequence[Spelling]
    sample: list[str]

    def __post_init__(self) -> None:
        likely = (at for at, each in enumerate(self.candidates) if each.may_fit(self.sample))
        self.place = next(likely, 0)

    @property
    def spelling(self) -> Spelling:
        return self.candidates[self.place]

    def misfits(self, spelling: Spelling, opening: Opening) -> list[str]:
        query = f"SELECT {spelling.misfit('cell')} FROM unnest(?::VARCHAR[]) AS sample(cell)"
        rows = opening.con.execute(query, [self.sample]).fetchall()
        return [value for (value,) in rows if value is not None]


def infer(
    raw: RawTable, measured: Collection[Column], named: Collection[Column], opening: Opening
) -> dict[Column, str]:
    """Return the SQL that gives each column's values their type."""
    _check_date_format(opening)
    searches = _start(raw, measured, named, opening)
    pending = searches
    while pending := _refute([s for s in pending if s.spelling != TEXT], raw, opening):
        for search in pending:
            _advance(search, raw, opening)

    values = {column: column.key for column in raw.columns}
    for search in searches:
        if search.spelling.question is None:
            values[search.column] = search.spelling.convert(search.column.key)
        elif search.column in measured:
            raise _ambiguous(search, raw, opening)
    return values


def _check_date_format(opening: Opening) -> None:
    if (date_format := opening.options.date_format) is not None:
        try:
            opening.con.execute("SELECT try_strptime('', ?)", [date_format])
        except duckdb.Error as error:
            raise ArgumentError(f"Cannot use {flag('date_format')}: {reason(error)}.") from error


def _start(
    raw: RawTable, measured: Collection[Column], named: Collection[Column], opening: Opening
) -> list[_Search]:
    columns = [column for column in raw.columns if column.content is not Content.TYPED]
    if not columns:
        return []
    lists = ", ".join(f"list({column.key})" for column in columns)
    found = one_row(opening.con, f"SELECT {lists} FROM (FROM ({raw.query}) LIMIT {_SAMPLE_ROWS})")
    samples = {
        column: [value for value in dict.fromkeys(values or ()) if value is not None]
        for column, values in zip(columns, found, strict=True)
    }
    hint = spellings.proven_mark(value for column in measured for value in samples.get(column, ()))
    doubt_points = raw.semicolons or hint == ","

    def candidates(column: Column) -> list[Spelling]:
        marks = (opening.options.decimal or ".,") if column.content is Content.CELLS else ""
        date_format = opening.options.date_format
        if column in measured:
            return spellings.for_measuring(
                marks=marks, hint=hint, doubt_points=doubt_points, date_format=date_format
            )
        return spellings.for_keeping(
            marks=marks or ".",
            doubt_points=doubt_points,
            date_format=date_format,
            labels=column in named,
            strings=column.content is Content.STRINGS,
        )

    return [_Search(column, candidates(column), sample) for column, sample in samples.items()]


def _advance(search: _Search, raw: RawTable, opening: Opening) -> None:
    """Move on to the first spelling that fits the sample."""
    while search.misfits(search.spelling, opening):
        search.place += 1
        if search.place == len(search.candidates):
            raise _unmeasurable(search, raw, opening)


def _refute(searches: Sequence[_Search], raw: RawTable, opening: Opening) -> list[_Search]:
    """Check the spellings on every row; return the searches that met a value against theirs."""
    if not searches:
        return []
    checks = ", ".join(f"min({search.spelling.misfit(search.column.key)})" for search in searches)
    misfits = one_row(opening.con, f"SELECT {checks} FROM ({raw.query})")
    refuted = []
    for search, value in zip(searches, misfits, strict=True):
        if value is not None:
            search.sample.append(value)
            refuted.append(search)
    return refuted


def _ambiguous(search: _Search, raw: RawTable, opening: Opening) -> DataError:
    # What the best of the earlier spellings cannot read is what raised the question.
    earlier = search.candidates[: search.place]
    value, *_ = min((search.misfits(spelling, opening) for spelling in earlier), key=len)
    where = _where(search.column, value, raw, opening)
    return DataError(f"{where}, which could be {search.spelling.question}.")


def _unmeasurable(search: _Search, raw: RawTable, opening: Opening) -> DataError:
    # The spelling that fits most of the values is the one that was meant.
    outcomes = [(search.misfits(spelling, opening), spelling) for spelling in search.candidates]
    (value, *_), spelling = min(outcomes, key=lambda outcome: len(outcome[0]))
    remedy = "Correct it, write NA if it is missing, or measure another column."
    if "date" in spelling.noun or sum(map(value.count, "/-")) == 2:
        remedy += f" For dates spelled another way, give {flag('date_format')}."
    elif search.column.content is Content.CELLS and "," in "".join(search.sample):
        remedy += f" A column must keep to one decimal mark; see {flag('decimal')}."
    where = _where(search.column, value, raw, opening)
    return DataError(f"{where}, which is not {spelling.noun}. {remedy}")


def _where(column: Column, value: str, raw: RawTable, opening: Opening) -> str:
    (row,) = one_row(
        opening.con,
        f"SELECT place FROM (SELECT {column.key}, row_number() OVER () AS place "
        f"FROM ({raw.query})) WHERE {column.key} = ? LIMIT 1",
        value,
    )
    shown = value if len(value) <= 60 else value[:57] + "..."
    return f"Column {column.name!r} of {opening.name} has {shown!r} in data row {row:,}"
