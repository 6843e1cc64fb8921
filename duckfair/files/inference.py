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
from duckfair.files.options import flag
from duckfair.files.source import Column, Content, Job, Source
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

    def misfits(self, spelling: Spelling, job: Job) -> list[str]:
        query = f"SELECT {spelling.misfit('cell')} FROM unnest(?::VARCHAR[]) AS sample(cell)"
        rows = job.con.execute(query, [self.sample]).fetchall()
        return [value for (value,) in rows if value is not None]


def infer(
    source: Source, measured: Collection[Column], named: Collection[Column], job: Job
) -> dict[Column, str]:
    """Return the SQL that gives each column's values their type."""
    _check_date_format(job)
    searches = _start(source, measured, named, job)
    pending = searches
    while pending := _refute([s for s in pending if s.spelling != TEXT], source, job):
        for search in pending:
            _advance(search, source, job)

    values = {column: column.key for column in source.columns}
    for search in searches:
        if search.spelling.question is None:
            values[search.column] = search.spelling.convert(search.column.key)
        elif search.column in measured:
            raise _ambiguous(search, source, job)
    return values


def _check_date_format(job: Job) -> None:
    if (date_format := job.options.date_format) is not None:
        try:
            job.con.execute("SELECT try_strptime('', ?)", [date_format])
        except duckdb.Error as error:
            raise ArgumentError(f"Cannot use {flag('date_format')}: {reason(error)}.") from error


def _start(
    source: Source, measured: Collection[Column], named: Collection[Column], job: Job
) -> list[_Search]:
    columns = [column for column in source.columns if column.content is not Content.TYPED]
    if not columns:
        return []
    lists = ", ".join(f"list({column.key})" for column in columns)
    found = one_row(job.con, f"SELECT {lists} FROM (FROM ({source.query}) LIMIT {_SAMPLE_ROWS})")
    samples = {
        column: [value for value in dict.fromkeys(values or ()) if value is not None]
        for column, values in zip(columns, found, strict=True)
    }
    hint = spellings.proven_mark(value for column in measured for value in samples.get(column, ()))
    doubt_points = source.semicolons or hint == ","

    def candidates(column: Column) -> list[Spelling]:
        marks = (job.options.decimal or ".,") if column.content is Content.CELLS else ""
        date_format = job.options.date_format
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


def _advance(search: _Search, source: Source, job: Job) -> None:
    """Move on to the first spelling that fits the sample."""
    while search.misfits(search.spelling, job):
        search.place += 1
        if search.place == len(search.candidates):
            raise _unmeasurable(search, source, job)


def _refute(searches: Sequence[_Search], source: Source, job: Job) -> list[_Search]:
    """Check the spellings on every row; return the searches that met a value against theirs."""
    if not searches:
        return []
    checks = ", ".join(f"min({search.spelling.misfit(search.column.key)})" for search in searches)
    misfits = one_row(job.con, f"SELECT {checks} FROM ({source.query})")
    refuted = []
    for search, value in zip(searches, misfits, strict=True):
        if value is not None:
            search.sample.append(value)
            refuted.append(search)
    return refuted


def _ambiguous(search: _Search, source: Source, job: Job) -> DataError:
    # What the best of the earlier spellings cannot read is what raised the question.
    earlier = search.candidates[: search.place]
    value, *_ = min((search.misfits(spelling, job) for spelling in earlier), key=len)
    where = _where(search.column, value, source, job)
    return DataError(f"{where}, which could be {search.spelling.question}.")


def _unmeasurable(search: _Search, source: Source, job: Job) -> DataError:
    # The spelling that fits most of the values is the one that was meant.
    outcomes = [(search.misfits(spelling, job), spelling) for spelling in search.candidates]
    (value, *_), spelling = min(outcomes, key=lambda outcome: len(outcome[0]))
    remedy = "Correct it, write NA if it is missing, or measure another column."
    if "date" in spelling.noun or sum(map(value.count, "/-")) == 2:
        remedy += f" For dates spelled another way, give {flag('date_format')}."
    elif search.column.content is Content.CELLS and "," in "".join(search.sample):
        remedy += f" A column must keep to one decimal mark; see {flag('decimal')}."
    where = _where(search.column, value, source, job)
    return DataError(f"{where}, which is not {spelling.noun}. {remedy}")


def _where(column: Column, value: str, source: Source, job: Job) -> str:
    (row,) = one_row(
        job.con,
        f"SELECT place FROM (SELECT {column.key}, row_number() OVER () AS place "
        f"FROM ({source.query})) WHERE {column.key} = ? LIMIT 1",
        value,
    )
    shown = value if len(value) <= 60 else value[:57] + "..."
    return f"Column {column.name!r} of {job.name} has {shown!r} in data row {row:,}"
