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

from duckfair.errors import ArgumentError, DataError, shown
from duckfair.files.read.cells import spellings
from duckfair.files.read.cells.candidates import Conventions, candidates
from duckfair.files.read.cells.spellings import TAGS, TEXT, WHITE_SPACE, Spelling
from duckfair.files.read.context import (
    Content,
    Context,
    FileColumn,
    RawTable,
    Role,
)
from duckfair.files.sql import literal, one_row, reason
from duckfair.messages import Phrase, phrased
from duckfair.request import column_types

_SAMPLE_ROWS = 100  # Only speed depends on it: each wrong first guess costs one more pass.
# Text was probably meant as values if they fit all but this share of its sample. Ticket numbers
# and other ids that are only mostly digits stay below it.
_MOST_ODD = 0.2
# Amounts are not read, since a column may mix currencies, and 5% may stand for 5 or for 0.05.
_DIGITS = r"\d[\d.,' ]*"
_AMOUNT = re.compile(rf"-?[$€£¥₹] ?-?{_DIGITS}|-?{_DIGITS}\s?[$€£¥₹%-]|\([$€£¥₹]?{_DIGITS}\)")
_HASH = re.compile(rf"(0[xX])?[0-9a-fA-F]{{{column_types.FEWEST_HASH_DIGITS},}}")


class Typed(NamedTuple):
    """SQL for a column's `value`, and for its `text` if the output is to have that instead."""

    value: str
    arrow_type: pa.DataType | None = None
    text: str | None = None
    measured: str | None = None
    """SQL for its numbers, if `value` has the labels of a column that has both roles."""


@dataclass
class _ColumnSearch:
    """A column's candidate spellings, the values seen so far, and the candidate now in favour."""

    column: FileColumn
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
            self.trimmed = True
            self.place = 0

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
        raise DataError(*self.complaint(value, spelling))

    def misfits(self, spelling: Spelling) -> list[str]:
        query = f"SELECT {spelling.misfit('cell')} FROM unnest(?::VARCHAR[]) AS sample(cell)"
        rows = self.context.con.execute(query, [self.sample]).fetchall()
        return [value for (value,) in rows if value is not None]

    def cause(self) -> str:
        """Say where a value is that led to this spelling: the best earlier one cannot read it."""
        value, *_ = min(map(self.misfits, reversed(self.candidates[: self.place])), key=len)
        return self.where(value)

    def complaint(self, value: str, spelling: Spelling) -> tuple[str, Phrase]:
        """The problem with a value that does not fit a spelling, and the remedy."""
        return f"{self.where(value)}, which is not {spelling.noun}.", self._remedy(value, spelling)

    def _remedy(self, value: str, spelling: Spelling) -> Phrase:
        correct = "Correct it, or write NA if it is missing."
        seen = "".join(self.sample)
        if _AMOUNT.fullmatch(value):
            return "Write plain numbers, with no unit and with any minus in front."
        if re.match(column_types.POINT_TEXT, value):
            return "Make a column of the points' latitude and one of their longitude."
        if self.role is Role.DISTANCE and all(map(_HASH.fullmatch, self.sample)):
            return column_types.FOR_BITS
        if self.role is Role.DISTANCE and not re.search(r"\d", seen):
            return "To compare text, use metric 'gower'."
        if "date" in spelling.noun or sum(map(value.count, "/-")) == 2:
            return lambda say: (
                f"{correct} For dates spelled another way, give {say.read_option('date_format')}."
            )
        if spelling.noun == "a number" and _has_marks(self.column) and "," in seen:
            return lambda say: (
                f"{correct} A column must keep to one decimal mark; "
                f"see {say.read_option('decimal')}."
            )
        return correct

    def where(self, value: str) -> str:
        (row,) = one_row(
            self.context.con,
            f"SELECT place FROM (SELECT {self.cell} AS cell, row_number() OVER () AS place "
            f"FROM ({self.raw.query})) WHERE cell = ? LIMIT 1",
            value,
        )
        name = self.column.name
        return f"Column {name!r} of {self.context.name} has {shown(value)} in data row {row:,}"


def infer(raw: RawTable, context: Context) -> dict[FileColumn, Typed]:
    """Return the SQL for each column, in the type that its text spells if it has no other."""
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
    found: dict[FileColumn, Typed] = {}
    for search in searches:
        typed = _settle(search)
        first = found.get(search.column)
        found[search.column] = _with_both_roles(first, typed, context) if first else typed
    return {
        column: found.get(column)
        or Typed(column.key, column.arrow_type, measured=column.measured_key)
        for column in raw.columns
    }


def _with_both_roles(measured: Typed, labels: Typed, context: Context) -> Typed:
    """One type serves, unless the measured value says less than the text that makes the groups."""
    may_be_text = column_types.TEXT.suits(context.roles.metric)
    if measured.value == labels.value or not (measured.text or may_be_text):
        return measured
    return labels._replace(measured=measured.value)


def _check_date_format(context: Context) -> None:
    if (date_format := context.options.date_format) is not None:
        try:
            context.con.execute("SELECT try_strptime('', ?)", [date_format])
        except duckdb.Error as error:
            why = reason(error)
            raise ArgumentError(
                lambda say: f"Cannot use {say.read_option('date_format')}: {why}."
            ) from error


def _has_marks(column: FileColumn) -> bool:
    """Tell whether people wrote the numbers, and not a JSON library."""
    return column.content in (Content.CELLS, Content.SHEET)


def _start(raw: RawTable, context: Context) -> list[_ColumnSearch]:
    """Begin a search for each column of text, and a second for one that has two roles."""
    roles = context.roles.assign(raw.columns)
    second_roles = context.roles.second_roles(raw.columns)
    options = context.options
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
        for role in filter(None, (roles[column], second_roles.get(column))):
            to_try = candidates(column.content, role, conventions, context.roles.metric)
            searches.append(search := _ColumnSearch(column, role, to_try, raw, context))
            search.see(sample)
            search.advance(by_pattern=True)
    return searches


def _settle(search: _ColumnSearch) -> Typed:
    """Return the SQL for the spelling that fits every row, and tell the user what is odd in it."""
    context = search.context
    spelling = search.spelling
    # Under Hamming, text is as good as a value.
    needs_values = search.role.is_measured and (
        context.roles.metric != "hamming" or search.role is Role.SCORE
    )
    if spelling.doubt and needs_values:
        problem = f"{search.cause()}, which {spelling.doubt}"
        if search.role is not Role.CANDIDATE:
            raise DataError(problem, spelling.remedy)
        _warn_of_text(context, problem, spelling.remedy)
    elif spelling.warning:
        context.warn("digits cut", f"{search.cause()}, which {spelling.warning}", "")
    elif spelling in (TEXT, TAGS) and needs_values:
        if complaint := _near_miss(search):
            _warn_of_text(context, *complaint)
    elif spelling == TEXT and TAGS in search.candidates:
        _warn_of_lists(search)
    elif spelling == spellings.SETS_OF_IDS:
        spelling = _ids_or_counts(search)
    if spelling.doubt or spelling.value == TEXT.value:
        return Typed(search.text)
    if spelling.keeps_text:
        return Typed(spelling.convert(search.cell), text=search.text)
    return Typed(spelling.convert(search.cell), pa.timestamp("ns", "UTC") if spelling.utc else None)


def _warn_of_text(context: Context, problem: str, remedy: Phrase) -> None:
    context.warn(
        "column taken for text",
        problem,
        lambda say: f"{phrased(remedy, say)} Until then, the column is taken for text.",
    )


def _ids_or_counts(search: _ColumnSearch) -> Spelling:
    """Lists of whole numbers are sets of ids, unless they are all as long and so may be vectors.

    A set seldom names a member twice, so lists that also do that are vectors.
    """
    shortest, longest, repeats = one_row(
        search.context.con,
        "SELECT min(len(ids)), max(len(ids)), bool_or(list_unique(ids) < len(ids)) FROM ("
        f"SELECT {spellings.WHOLE_NUMBERS.convert(search.cell)} AS ids FROM ({search.raw.query})"
        ") WHERE len(ids) > 0",
    )
    if shortest == longest and repeats:
        return spellings.WHOLE_NUMBERS
    if shortest == longest:
        search.context.warn(
            "lists taken for sets",
            f"Column {search.column.name!r} of {search.context.name} was read as sets of ids, "
            "though its lists all have one length, as vectors do.",
            "If they are counts, use another metric. If they are ids, put them in quotes.",
        )
    return search.spelling


def _near_miss(search: _ColumnSearch) -> tuple[str, Phrase] | None:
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


def _warn_of_lists(search: _ColumnSearch) -> None:
    """Warn if some cells of a column of plain tags were meant as lists."""
    some, odd = one_row(
        search.context.con,
        f"SELECT bool_or(starts_with(ltrim({search.cell}), '[')), min({TAGS.misfit(search.cell)}) "
        f"FROM ({search.raw.query})",
    )
    if some and odd is not None:
        search.context.warn(
            "lists taken for tags",
            f"{search.where(odd)}, which is not {TAGS.noun}. So each cell was taken whole, as one "
            "tag, even those that begin like a list.",
            "Write every cell as a list.",
        )
