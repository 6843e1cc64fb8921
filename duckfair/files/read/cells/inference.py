"""Choose a spelling for each column of text.

The first rows suggest one, and a pass over the whole file checks it. A value that does not fit
joins the sample, and the column moves on to the next spelling that fits them all. So a regular
file takes one pass, and an odd value on its last line is never misread.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import duckdb
import pyarrow as pa

from duckfair.errors import ArgumentError, DataError
from duckfair.files.options import flag
from duckfair.files.read.cells import spellings
from duckfair.files.read.cells.candidates import Conventions, candidates
from duckfair.files.read.cells.spellings import TAGS, TEXT, WHITE_SPACE, Spelling
from duckfair.files.read.context import (
    Column,
    Content,
    Context,
    RawTable,
    Role,
    excerpt,
)
from duckfair.files.sql import literal, one_row, reason

_SAMPLE_ROWS = 100  # Only speed depends on it: each wrong first guess costs one more pass.
# Text was probably meant as values if they fit all but this share of its sample. Ticket numbers
# and other ids that are only mostly digits stay below it.
_MOST_ODD = 0.2
# Amounts are not read, since a column may mix currencies, and 5% may stand for 5 or for 0.05.
_DIGITS = r"\d[\d.,' ]*"
_AMOUNT = re.compile(rf"-?[$€£¥₹] ?-?{_DIGITS}|-?{_DIGITS}\s?[$€£¥₹%-]|\([$€£¥₹]?{_DIGITS}\)")


class Typed(NamedTuple):
    """SQL for a column's `value`, and for its `text` if the output is to have that instead."""

    value: str
    arrow_type: pa.DataType | None = None
    text: str | None = None


@dataclass
class _Search:
    """A column's candidate spellings, the values seen so far, and the candidate now in favour."""

    column: Column
    role: Role
    candidates: Sequence[Spelling]
    raw: RawTable
    context: Context
    sample: list[str] = field(default_factory=list)
    trimmed: bool = False
    place: int = 0

    @property
    def spelling(self) -> Spelling:
        return self.candidates[self.place]

    @property
    def text(self) -> str:
        """SQL for the column's text as it is to be output."""
        is_respelled = self.column.content is Content.SHEET
        return spellings.as_typed(self.column.key) if is_respelled else self.column.key

    @property
    def cell(self) -> str:
        """SQL for the column's text as the spellings are to read it."""
        if not self.role.is_measured:
            return self.text
        key = self.column.key
        return f"trim({key}, {literal(WHITE_SPACE)})" if self.trimmed else key

    def see(self, values: Sequence[str]) -> None:
        """Add to the sample. White space round a measurement makes the search start over."""
        self.sample += values
        if self.role.is_measured and any(value != value.strip(WHITE_SPACE) for value in values):
            self.sample = [value.strip(WHITE_SPACE) for value in self.sample]
            self.trimmed, self.place = True, 0

    def advance(self, *, by_pattern: bool = False) -> None:
        """Move on to the first spelling that fits the sample, or else raise `DataError`.

        `by_pattern` saves a query for each column, but for dates, whose patterns tell little.
        """
        for self.place in range(self.place, len(self.candidates)):  # noqa: B020
            trusted = self.spelling == TEXT or (by_pattern and "date" not in self.spelling.noun)
            if self.spelling.may_fit(self.sample) and (trusted or not self.misfits(self.spelling)):
                return
        # The spelling that fits most of the values is the one that was meant.
        outcomes = ((each, self.misfits(each)) for each in self.candidates if not each.doubt)
        spelling, (value, *_) = min(outcomes, key=lambda outcome: len(outcome[1]))
        raise DataError(self.complaint(value, spelling))

    def misfits(self, spelling: Spelling) -> list[str]:
        query = f"SELECT {spelling.misfit('cell')} FROM unnest(?::VARCHAR[]) AS sample(cell)"
        rows = self.context.con.execute(query, [self.sample]).fetchall()
        return [value for (value,) in rows if value is not None]

    def cause(self) -> str:
        """Say where a value is that led to this spelling: the best earlier one cannot read it."""
        value, *_ = min(map(self.misfits, reversed(self.candidates[: self.place])), key=len)
        return self.where(value)

    def complaint(self, value: str, spelling: Spelling) -> str:
        remedy = "Correct it, or write NA if it is missing."
        if _AMOUNT.fullmatch(value):
            remedy = "Write plain numbers, with no unit and with any minus in front."
        elif re.match(r"(?i)(srid=\d+;)?point ?\(", value):
            remedy = "Make a column of the points' latitude and one of their longitude."
        elif self.role is Role.DISTANCE and not re.search(r"\d", "".join(self.sample)):
            remedy = "To compare text, use metric 'gower'."
        elif "date" in spelling.noun or sum(map(value.count, "/-")) == 2:
            remedy += f" For dates spelled another way, give {flag('date_format')}."
        elif (
            spelling.noun == "a number" and _has_marks(self.column) and "," in "".join(self.sample)
        ):
            remedy += f" A column must keep to one decimal mark; see {flag('decimal')}."
        return f"{self.where(value)}, which is not {spelling.noun}. {remedy}"

    def where(self, value: str) -> str:
        (row,) = one_row(
            self.context.con,
            f"SELECT place FROM (SELECT {self.cell} AS cell, row_number() OVER () AS place "
            f"FROM ({self.raw.query})) WHERE cell = ? LIMIT 1",
            value,
        )
        name = self.column.name
        return f"Column {name!r} of {self.context.name} has {excerpt(value)!r} in data row {row:,}"


def infer(raw: RawTable, context: Context) -> dict[Column, Typed]:
    """Return the SQL that types each column of text."""
    _check_date_format(context)
    pending = searches = _start(raw, context)
    while pending := [search for search in pending if search.spelling != TEXT]:
        checks = ", ".join(f"min({search.spelling.misfit(search.cell)})" for search in pending)
        misfits = one_row(context.con, f"SELECT {checks} FROM ({raw.query})")
        refuted = [pair for pair in zip(pending, misfits, strict=True) if pair[1] is not None]
        for search, value in refuted:
            search.see([value])
            search.advance()
        pending = [search for search, _ in refuted]
    return {search.column: _settle(search) for search in searches}


def _check_date_format(context: Context) -> None:
    if (date_format := context.options.date_format) is not None:
        try:
            context.con.execute("SELECT try_strptime('', ?)", [date_format])
        except duckdb.Error as error:
            raise ArgumentError(f"Cannot use {flag('date_format')}: {reason(error)}.") from error


def _has_marks(column: Column) -> bool:
    """Tell whether people wrote the numbers, and not a JSON library."""
    return column.content in (Content.CELLS, Content.SHEET)


def _start(raw: RawTable, context: Context) -> list[_Search]:
    roles, options = context.roles.assign(raw.columns), context.options
    columns = [c for c in raw.columns if c.content not in (Content.TYPED, Content.JSON)]
    if not columns:
        return []
    lists = ", ".join(f"list({column.key})" for column in columns)
    first = one_row(context.con, f"SELECT {lists} FROM (FROM ({raw.query}) LIMIT {_SAMPLE_ROWS})")
    samples = {
        column: [value for value in dict.fromkeys(values or ()) if value is not None]
        for column, values in zip(columns, first, strict=True)
    }
    hint = spellings.proven_mark(samples[c] for c in columns if roles[c].is_measured)
    searches = []
    for column, sample in samples.items():
        marks = (options.decimal or ".,") if _has_marks(column) else ""
        conventions = Conventions(marks, hint, raw.semicolons or hint == ",", options.date_format)
        to_try = candidates(column.content, roles[column], conventions, context.roles.metric)
        searches.append(search := _Search(column, roles[column], to_try, raw, context))
        search.see(sample)
        search.advance(by_pattern=True)
    return searches


def _settle(search: _Search) -> Typed:
    """Return the SQL for the spelling that fits every row, and tell the user what is odd in it."""
    spelling, warnings = search.spelling, search.context.warnings
    # Under Hamming, text is as good as a value.
    needs_values = search.role.is_measured and (
        search.context.roles.metric != "hamming" or search.role is Role.SCORE
    )
    problem = None
    if spelling.doubt and needs_values:
        problem = f"{search.cause()}, which {spelling.doubt}"
        if search.role is not Role.CANDIDATE:
            raise DataError(problem)
    elif spelling.warning:
        warnings.append(f"{search.cause()}, which {spelling.warning}")
    elif spelling in (TEXT, TAGS) and needs_values:
        problem = _near_miss(search)
    elif spelling == TEXT and TAGS in search.candidates:
        _warn_of_lists(search)
    if problem:
        warnings.append(f"{problem} Until then, the column is taken for text.")
    if spelling.doubt or spelling.value == TEXT.value:
        return Typed(search.text)
    if spelling.keeps_text:
        return Typed(spelling.convert(search.cell), text=search.text)
    return Typed(spelling.convert(search.cell), pa.timestamp("ns", "UTC") if spelling.utc else None)


def _near_miss(search: _Search) -> str | None:
    """Describe a cell that keeps a column from being measured, if nearly all the others fit."""
    present = [value for value in search.sample if not spellings.is_missing(value)]
    most = min(max(1, int(_MOST_ODD * len(present))), len(present) - 2)
    amounts = list(filter(_AMOUNT.fullmatch, present))
    if amounts and all(re.fullmatch(f"-?{_DIGITS}", each) for each in {*present} - {*amounts}):
        return search.complaint(amounts[0], replace(TEXT, noun="a number"))
    outcomes = [
        (search.misfits(spelling), spelling)
        for spelling in search.candidates[: search.place]
        if sum(not spelling.may_fit([value]) for value in present) <= most
    ]
    misfits, spelling = min(outcomes, key=lambda each: len(each[0]), default=([], TEXT))
    return search.complaint(misfits[0], spelling) if 0 < len(misfits) <= most else None


def _warn_of_lists(search: _Search) -> None:
    """Warn if some cells of a column of plain tags were meant as lists."""
    some, odd = one_row(
        search.context.con,
        f"SELECT bool_or(starts_with(ltrim({search.cell}), '[')), min({TAGS.misfit(search.cell)}) "
        f"FROM ({search.raw.query})",
    )
    if some and odd is not None:
        search.context.warnings.append(
            f"{search.where(odd)}, which is not {TAGS.noun}. So each cell was taken whole, as one "
            "tag, even those that begin like a list."
        )
