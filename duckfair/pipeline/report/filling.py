"""Filling in the report: first what the census shows, then what the solver found."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from duckfair.errors import listing
from duckfair.pipeline.count import Census
from duckfair.pipeline.encode.cautions import lone_survivor
from duckfair.pipeline.measure import Picks
from duckfair.pipeline.report.fields import GroupReport, Report
from duckfair.request.groups import lookalikes
from duckfair.request.options import Options
from duckfair.request.quotas import describe
from duckfair.request.request import Request
from duckfair.request.shares import Allocation, shortfalls
from duckfair.scan import Array
from duckfair.scan.metrics import Metric
from duckfair.solve.problem import Scored

_ROUNDING = 1e-13  # Two kernels may sum one pair's columns in different orders.
_WRONG = 1e-6  # More than rounding explains, even through an arcsine near the antipodes.
_COMBINED: dict[str, Callable[[list[Any]], Any]] = {
    **dict.fromkeys(("k", "total_score", "top_score", "rows_set_aside"), sum),
    **dict.fromkeys(("diversity", "upper_bound", "min_distance"), min),
    **dict.fromkeys(("radius", "lower_bound", "mean_distance", "candidates"), max),
    "optimal": all,
}


def of_census(census: Census, options: Options, notes: Sequence[str]) -> Report:
    """The report of a sample with no rows."""
    warnings = [*notes, *lookalikes(list(census.sizes))]
    if not options.searches and (options.effort != "balanced" or options.time_limit is not None):
        why = "is exact in thinning" if options.objective == "thinning" else "runs as published"
        warnings.append(
            f"algorithm: {options.algorithm!r} {why}, so effort and time_limit change nothing. "
            "They apply to the searches of 'auto' and 'exact'."
        )
    report = Report(
        k=0,
        diversity=None,
        upper_bound=None,
        optimal=True,
        algorithm=options.algorithm,
        guarantee=1.0,
        rows_scanned=census.rows,
        rows_skipped=0,
        candidates=0,
        seconds=0.0,
        warnings=tuple(warnings),
        groups=(),
        total_score=0.0 if options.score else None,
        rows_set_aside=None if options.outliers is None else 0,
    )
    return with_skipped(report, census.skipped, census, options)


def with_skipped(report: Report, skipped: int, census: Census, options: Options) -> Report:
    """Add the rows that the table of `census`, or one of its partitions, has skipped."""
    if not skipped:
        return report
    scanned, where = report.rows_scanned + skipped, " or the score" * bool(options.score)
    vectors = ", or with an empty vector" * any(len(each.low) > 1 for each in census.ranges)
    zeros = ", or whose vector is all zeros" * (options.metric == "cosine")
    warning = (
        f"missing: skipped {skipped:,} of {scanned:,} rows with NULL, NaN or infinity in a "
        f"distance column{where}{vectors}{zeros}.{census.why_empty}"
    )
    return replace(with_warnings(report, [warning]), rows_scanned=scanned, rows_skipped=skipped)


def with_warnings(report: Report, warnings: Sequence[str]) -> Report:
    return replace(report, warnings=(*report.warnings, *warnings))


def with_quotas(report: Report, request: Request, allocation: Allocation) -> Report:
    """Add what was asked of each group, and warn where that had to give way."""
    groups = tuple(
        GroupReport(s.key[0] if len(s.key) == 1 else s.key or None, s.available, s.low, s.high, 0)
        for s in (share.asked for share in allocation.shares)
    )
    return with_warnings(replace(report, groups=groups), shortfalls(request, allocation))


def with_picks(report: Report, picks: Picks, candidates: int) -> Report:
    diversity = float(picks.formulation.encoder.reported(picks.diversity))
    return with_counts(report, picks.count_by_group(), len(picks.rows), diversity, candidates)


def with_counts(
    report: Report, counts: Sequence[int], k: int, diversity: float, candidates: int
) -> Report:
    """Add what every objective reports. Distances here and below are as users read them."""
    pairs = zip(report.groups, counts, strict=True)
    groups = tuple(GroupReport(g.key, g.available, g.min, g.max, count) for g, count in pairs)
    return replace(report, k=k, diversity=finite(diversity), candidates=candidates, groups=groups)


def with_upper_bound(report: Report, bound: float, factor: float, metric: Metric) -> Report:
    diversity = math.inf if report.diversity is None else report.diversity
    optimal = meets_bound(diversity, bound)
    return replace(
        report,
        upper_bound=finite(diversity if optimal else bound),
        optimal=optimal,
        guarantee=1 / factor**metric.power if metric.triangle or factor == 1 else None,
    )


def with_scores(report: Report, scores: Array, kept: float, scored: Scored) -> Report:
    """`scores` are those of the sample, of whose total the `kept` rows have that much."""
    total, proven = math.fsum(scores.tolist()), bool(scored.proven)
    return replace(
        report,
        total_score=total,
        top_score=max(total, float(scored.top_score + kept)),
        min_distance=float(scored.min_distance),
        optimal=proven,
        guarantee=1.0 if proven else None,
    )


def of_partitions(report: Report, partitions: tuple[Report, ...]) -> Report:
    """Sum up the partitions' reports: the totals, and the worst of each measure."""

    def over(combine: Callable[[list[Any]], Any], name: str) -> Any:
        found = [value for each in partitions if (value := getattr(each, name)) is not None]
        return combine(found) if found else getattr(report, name)

    proven = all(each.guarantee is not None for each in partitions)
    covers = any(each.radius is not None for each in partitions)
    combined = {name: over(combine, name) for name, combine in _COMBINED.items()}
    guarantee = over(max if covers else min, "guarantee") if proven else None
    return replace(report, **combined, guarantee=guarantee, partitions=partitions)


def with_lone_survivor(report: Report, options: Options) -> Report:
    """Warn if thinning has left one row of the table, or of each partition, under no cap."""
    parts, rows = report.partitions or [report], report.rows_scanned - report.rows_skipped
    is_told = any(each.startswith("min_distance") for each in report.warnings)
    if options.objective != "thinning" or is_told or not 0 < report.k < rows:
        return report
    capped = (group.picked and group.picked == group.max for p in parts for group in p.groups)
    if any(part.k > 1 for part in parts) or any(capped):
        return report
    return with_warnings(report, [lone_survivor(options, rows, report.partitions is not None)])


def repeats(picks: Picks) -> list[str]:
    """Warn that some picks are copies, which makes the diversity 0 however far the others are."""
    if picks.repeats is None or not len(picks.repeats):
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


def finite(distance: Array | float) -> float | None:
    """A distance for the report, in which there is none where there is no pair."""
    return float(distance) if math.isfinite(distance) else None
