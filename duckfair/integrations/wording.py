"""A report in words, shared by the command line, the notebook view and plots."""

import unicodedata
from typing import TYPE_CHECKING

from duckfair.request.labels import as_text

if TYPE_CHECKING:
    from duckfair.pipeline.report.fields import Report

_REORDERING = ("LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI")


def printable(text: str, most: int | None = None) -> str:
    r"""Spell out whatever a terminal would obey rather than show, and cut long text short.

    >>> print(printable("a\x1b[2Jb"), printable("abcdef", most=4))
    a\x1b[2Jb abc…
    """
    shown = "".join(ascii(each)[1:-1] if _is_control(each) else each for each in text)
    return shown if most is None or len(shown) <= most else shown[: most - 1] + "…"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def number(value: float) -> str:
    """Write a distance to four digits or so.

    >>> number(0.123456), number(12345.6)
    ('0.1235', '12,346')
    """
    return f"{value:,.0f}" if 1e3 <= value < 1e12 else f"{value:.4g}"


def headline(report: "Report") -> str:
    """Say how many rows were chosen, and how good they are."""
    text = f"{report.k:,} of {counted(report.rows_scanned - report.rows_skipped, 'row')}"
    if len(report.groups) > 1:
        text += f" in {counted(len(report.groups), 'group')}"
    if report.radius is not None:
        measure, value, side, bound = "radius", report.radius, "lower", report.lower_bound
    elif report.diversity is not None:
        measure, value, side, bound = "diversity", report.diversity, "upper", report.upper_bound
    else:
        return text
    text += f": {measure} {number(value)}"
    if report.optimal:
        return f"{text}, which is optimal"
    return text if bound is None else f"{text}, {side} bound {number(bound)}"


def group_labels(report: "Report") -> list[str]:
    """Name each of the report's groups; none if there were no group columns."""
    keys = [group.key if isinstance(group.key, tuple) else (group.key,) for group in report.groups]
    return [] if keys == [(None,)] else [" / ".join(map(as_text, key)) for key in keys]


def _is_control(character: str) -> bool:
    unseen = unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp")
    return unseen or unicodedata.bidirectional(character) in _REORDERING
