"""A report in words, shared by the command line, the notebook view and plots."""

import math
import unicodedata
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from datetime import date, timedelta
from typing import TYPE_CHECKING

from duckfair.errors import MOST_COLUMNS_LISTED, counted, listing
from duckfair.request.labels import as_text

if TYPE_CHECKING:
    from duckfair.pipeline.report.fields import Comparison, Report

# Unicode's classes of the characters that change the direction of the text after them.
_REORDERING = ("LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI")
_YEAR = 365  # In days.
_LONGEST_LABEL = 40  # In characters, so that a headline stays a line or two.
_NONE_MEASURED = "No column was measured"


def printable(text: str, most: int | None = None) -> str:
    r"""Spell out whatever a terminal would obey rather than show, and cut long text short.

    >>> print(printable("a\x1b[2Jb"), printable("abcdef", most=4))
    a\x1b[2Jb abc…
    """
    shown = "".join(ascii(each)[1:-1] if _is_control(each) else each for each in text)
    return shown if most is None or len(shown) <= most else shown[: most - 1] + "…"


def number(value: float) -> str:
    """Write a distance to four digits or so.

    >>> number(0.123456), number(12345.6)
    ('0.1235', '12,346')
    """
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e12 else f"{value:.4g}"


def headline(report: "Report") -> str:
    """Say how many rows were chosen, how good they are, and what is proven about that."""
    text = f"{report.k:,} of {counted(report.rows_scanned - report.rows_skipped, 'row')}"
    if report.partitions is not None:
        text += f" in {counted(len(report.partitions), 'partition')}"
    elif len(report.groups) > 1:
        text += f" in {counted(len(report.groups), 'group')}"
    if report.rows_set_aside:
        text += f", with {counted(report.rows_set_aside, 'outlier')} set aside"
    if not (quality := _quality(report)):
        return text
    if report._crowding and report.upper_bound is not None:  # Only then is diversity an aim.
        place, least = report._crowding
        group = printable(group_labels(report)[place], _LONGEST_LABEL)
        subject = "It" if report.total_score is None else "The diversity"
        quality += f". {subject} is set by the group {group}; the other rows are at least "
        quality += f"{number(least)} apart"
    return f"{text}: {quality}"


def split_headline(report: "Report", parts: int) -> str:
    groups = (
        f", each with its share of {len(report.groups):,} groups" if len(report.groups) > 1 else ""
    )
    return f"{counted(report.k, 'row')} in {parts:,} parts{groups}"


def measured_as(metric: str, meanings: Mapping[str, str]) -> str:
    """Say which columns were measured, and as what.

    >>> measured_as("gower", {"age": "numbers", "town": "labels", "pay": "numbers"})
    'Measured under gower: age, pay as numbers; town as labels'
    """
    return f"Measured under {metric}: {_by_kind(meanings)}" if meanings else _NONE_MEASURED


def balanced_on(meanings: Mapping[str, str]) -> str:
    """The same for a split, in which no distance is measured."""
    return f"Compared between the parts: {_by_kind(meanings)}" if meanings else _NONE_MEASURED


def _by_kind(meanings: Mapping[str, str]) -> str:
    by_noun = defaultdict(list)
    for name, noun in meanings.items():
        by_noun[noun].append(printable(name))
    kinds = (f"{listing(names, MOST_COLUMNS_LISTED)} as {noun}" for noun, names in by_noun.items())
    return "; ".join(kinds)


def comparison_cells(comparison: "Comparison") -> tuple[str, str, str]:
    """Say what is compared, and write the table's figure and the sample's."""

    def written(value: float) -> str:
        if comparison.label is not None:
            return f"{value:.1%}"
        with suppress(OverflowError):
            # Times of day and durations are in days too, and are seldom as long as a year.
            if comparison.temporal and abs(value) > _YEAR:
                return str(date(1970, 1, 1) + timedelta(value))
        return number(value)

    name = comparison.column
    what = f"mean {name}" if comparison.label is None else f"{name} = {comparison.label}"
    return what, written(comparison.table), written(comparison.sample)


def _quality(report: "Report") -> str:
    """A clause on the figure that the objective seeks. Rounding never overstates what is proven."""
    if report.total_score is not None:
        return _score_quality(report, report.total_score)
    if report.mean_distance is not None:
        return f"mean distance {number(report.mean_distance)}"
    if report.energy_distance is not None and report.random_energy_distance is not None:
        text = f"energy distance {number(report.energy_distance)} from the table"
        return f"{text}, where a random sample has {number(report.random_energy_distance)}"
    bound = ""
    if report.radius is not None:
        text = f"radius {number(report.radius)}"
        if report.radius and report.lower_bound:
            times = math.ceil(100 * report.radius / report.lower_bound) / 100
            bound = f", at most {times:g} times the least possible"
    elif report.diversity is not None:
        text = f"diversity {number(report.diversity)}"
        if report.diversity and report.upper_bound:
            percent = math.floor(100 * report.diversity / report.upper_bound)
            bound = f", at least {percent}% of the best possible"
    else:
        return ""
    if report.optimal:
        return f"{text}, which is optimal"
    # With partitions, the figure and its bound may be those of different ones.
    return text if report.partitions is not None else text + bound


def _score_quality(report: "Report", total: float) -> str:
    text = f"total score {number(total)}"
    if report.diversity is not None:
        text += f", diversity {number(report.diversity)}"
    if report.top_score is None:
        return text
    if report.optimal:
        return f"{text}, and no rows that are far enough apart score more"
    return f"{text}; the top rows score {number(report.top_score)}"


def group_labels(report: "Report") -> list[str]:
    """Name each of the report's groups; none if there were no group columns."""
    keys = [group.key if isinstance(group.key, tuple) else (group.key,) for group in report.groups]
    return [] if keys == [(None,)] else [" / ".join(map(as_text, key)) for key in keys]


def _is_control(character: str) -> bool:
    unseen = unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp")
    return unseen or unicodedata.bidirectional(character) in _REORDERING
