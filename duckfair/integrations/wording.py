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

_REORDERING = ("LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI")
_YEAR = 365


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
        group, least = printable(group_labels(report)[report._crowding[0]], 40), report._crowding[1]
        subject = "It" if report.total_score is None else "The diversity"
        quality += f". {subject} is set by the group {group}; the other rows are at least "
        quality += f"{number(least)} apart"
    return f"{text}: {quality}"


def measured_as(metric: str, meanings: Mapping[str, str]) -> str:
    """Say which columns were measured, and as what.

    >>> measured_as("gower", {"age": "numbers", "town": "labels", "pay": "numbers"})
    'Measured under gower: age, pay as numbers; town as labels'
    """
    if not meanings:
        return "No column was measured"
    by_noun = defaultdict(list)
    for name, noun in meanings.items():
        by_noun[noun].append(printable(name))
    parts = (f"{listing(names, MOST_COLUMNS_LISTED)} as {noun}" for noun, names in by_noun.items())
    return f"Measured under {metric}: {'; '.join(parts)}"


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

    name, label = comparison.column, comparison.label
    what = f"mean {name}" if label is None else f"{name} = {label}"
    return what, written(comparison.table), written(comparison.sample)


def _quality(report: "Report") -> str:
    if report.total_score is not None:
        apart = "" if report.diversity is None else f", diversity {number(report.diversity)}"
        text = f"total score {number(report.total_score)}{apart}"
        if report.top_score is not None and report.optimal:
            return f"{text}, and no rows that are far enough apart score more"
        top = "" if report.top_score is None else f"; the top rows score {number(report.top_score)}"
        return text + top
    good: float | None
    best: float | None
    if report.mean_distance is not None:
        return f"mean distance {number(report.mean_distance)}"
    if report.energy_distance is not None and report.random_energy_distance is not None:
        text = f"energy distance {number(report.energy_distance)} from the table"
        return f"{text}, where a random sample has {number(report.random_energy_distance)}"
    if report.radius is not None:
        text, good, best = f"radius {number(report.radius)}", report.lower_bound, report.radius
    elif report.diversity is not None:
        text, good, best = (
            f"diversity {number(report.diversity)}",
            report.diversity,
            report.upper_bound,
        )
    else:
        return ""
    if report.optimal:
        return f"{text}, which is optimal"
    if not (good and best) or report.partitions is not None:
        return text
    if report.radius is not None:  # Both are rounded so as to claim less.
        return f"{text}, at most {math.ceil(100 * best / good) / 100:g} times the least possible"
    return f"{text}, at least {math.floor(100 * good / best)}% of the best possible"


def group_labels(report: "Report") -> list[str]:
    """Name each of the report's groups; none if there were no group columns."""
    keys = [group.key if isinstance(group.key, tuple) else (group.key,) for group in report.groups]
    return [] if keys == [(None,)] else [" / ".join(map(as_text, key)) for key in keys]


def _is_control(character: str) -> bool:
    unseen = unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp")
    return unseen or unicodedata.bidirectional(character) in _REORDERING
