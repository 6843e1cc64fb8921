"""Filling in the report: first what the census shows, then what the solver found."""

import math
from collections.abc import Sequence
from dataclasses import replace

from duckfair.errors import listing
from duckfair.pipeline.count import Census
from duckfair.pipeline.measure import Picks
from duckfair.pipeline.report.fields import GroupReport, Report
from duckfair.request import shortfall
from duckfair.request.groups import lookalikes
from duckfair.request.options import Options
from duckfair.request.quotas import describe
from duckfair.request.request import Request
from duckfair.request.shares import Allocation
from duckfair.scan.jit import Array
from duckfair.solve.problem import Solution

_ROUNDING = 1e-13  # Two kernels may sum one pair's columns in different orders.
_WRONG = 1e-6  # More than rounding explains, even through an arcsine near the antipodes.


def of_census(census: Census, options: Options, notes: Sequence[str]) -> Report:
    """The report of a sample with no rows."""
    warnings = [*notes, *lookalikes(list(census.sizes))]
    if census.skipped:
        vectors = ", or with an empty vector" * any(len(each.low) > 1 for each in census.ranges)
        zeros = ", or whose vector is all zeros" * (options.metric == "cosine")
        warnings.append(
            f"missing: skipped {census.skipped:,} of {census.rows + census.skipped:,} rows "
            f"with NULL, NaN or infinity in a distance column{vectors}{zeros}."
        )
    if not options.searches and (options.effort != "balanced" or options.time_limit is not None):
        warnings.append(
            f"algorithm: {options.algorithm!r} runs as published, so effort and time_limit "
            "change nothing. They apply to 'auto' and 'exact'."
        )
    return Report(
        k=0,
        diversity=None,
        upper_bound=None,
        optimal=True,
        algorithm=options.algorithm,
        guarantee=1.0,
        rows_scanned=census.rows + census.skipped,
        rows_skipped=census.skipped,
        candidates=0,
        seconds=0.0,
        warnings=tuple(warnings),
        groups=(),
    )


def with_warnings(report: Report, warnings: Sequence[str]) -> Report:
    return replace(report, warnings=(*report.warnings, *warnings))


def with_quotas(report: Report, request: Request, allocation: Allocation) -> Report:
    """Add what was asked of each group, and warn where that had to give way."""
    groups = tuple(
        GroupReport(s.key[0] if len(s.key) == 1 else s.key or None, s.available, s.low, s.high, 0)
        for s in (share.asked for share in allocation.shares)
    )
    return with_warnings(replace(report, groups=groups), shortfall.warnings(request, allocation))


def with_sample(report: Report, picks: Picks, solution: Solution) -> Report:
    """Add what every objective reports."""
    counts = zip(report.groups, picks.count_by_group(), strict=True)
    return replace(
        report,
        k=len(picks.rows),
        diversity=finite(picks.formulation.encoder.reported(picks.diversity)),
        candidates=solution.candidates,
        groups=tuple(replace(group, picked=count) for group, count in counts),
    )


def repeats(picks: Picks) -> list[str]:
    """Warn that some picks are copies, which makes the diversity 0 however far the others are."""
    if not len(picks.repeats):
        return []
    counts = zip(
        picks.formulation.allocation.shares, picks.count_by_group(picks.repeats), strict=True
    )
    named = [f"{n:,} of {describe(share.key)}" for share, n in counts if n and share.key]
    found = "the diversity is 0, since some rows repeat another's point"
    if named:
        return [f"quotas: {found}: {listing(named)}. Lower the quota, or measure more columns."]
    return [f"k: {found}: {len(picks.repeats):,} in all. Lower k, or measure more columns."]


def meets_bound(lower: float, upper: float) -> bool:
    """Whether a result and its bound, in the order that they must be in, are the same."""
    if lower > upper * (1 + _WRONG):
        raise AssertionError(f"a proven bound is wrong: {lower!r} is above {upper!r}")
    return bool(lower >= upper * (1 - _ROUNDING))


def finite(distance: Array) -> float | None:
    """A distance for the report, in which there is none where there is no pair."""
    return float(distance) if math.isfinite(distance) else None
