"""Filling in the report: first what the census shows, then what the solver found."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import repeat
from statistics import fmean
from typing import Any

import numpy as np

from duckfair.pipeline.count import Census
from duckfair.pipeline.encode.cautions import lone_survivor
from duckfair.pipeline.report.fields import GroupReport, Report
from duckfair.plan.steps import Trace
from duckfair.request.groups import lookalikes
from duckfair.request.options import Options
from duckfair.request.request import Request
from duckfair.request.rules import groups_left_out
from duckfair.request.shares import NO_CAP, Allocation, shortfalls
from duckfair.solve.objective import Measures, Result, finite

_COMBINED: dict[str, Callable[[list[Any]], Any]] = {
    **dict.fromkeys(("k", "total_score", "top_score", "rows_set_aside"), sum),
    **dict.fromkeys(("diversity", "upper_bound", "min_distance"), min),
    **dict.fromkeys(("radius", "lower_bound", "mean_distance", "candidates"), max),
    **dict.fromkeys(("energy_distance", "random_energy_distance"), fmean),
    "optimal": all,
}


def of_census(census: Census, options: Options, notes: Sequence[str]) -> Report:
    """The report of a sample with no rows."""
    warnings = [*notes, *lookalikes(list(census.sizes))]
    if not options.searches and (options.effort != "balanced" or options.time_limit is not None):
        whys = {"thinning": "is exact in thinning", "representative": "is a plain draw"}
        why = whys.get(options.objective, "runs as published")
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
    sums = " Weighted sums leave them out." * (options.objective == "representative")
    warning = (
        f"missing: skipped {skipped:,} of {scanned:,} rows with NULL, NaN or infinity in a "
        f"distance column{where}{vectors}{zeros}.{sums}{census.why_empty}"
    )
    return replace(with_warnings(report, [warning]), rows_scanned=scanned, rows_skipped=skipped)


def with_warnings(report: Report, warnings: Sequence[str]) -> Report:
    return replace(report, warnings=(*report.warnings, *warnings))


def with_quotas(report: Report, request: Request, allocation: Allocation) -> Report:
    """Add what was asked of each group, and warn where that had to give way."""
    asked = allocation.shares.asked
    keys = (key[0] if len(key) == 1 else key or None for key in asked.keys)
    most = (None if high == NO_CAP else high for high in asked.high.tolist())
    groups = map(GroupReport, keys, asked.available.tolist(), asked.low.tolist(), most, repeat(0))
    warnings = [*shortfalls(request, allocation), *groups_left_out(request, allocation)]
    return replace(report, groups=tuple(groups), warnings=(*report.warnings, *warnings))


def with_result(report: Report, result: Result, measures: Measures, **more: Any) -> Report:
    """Add what every objective reports, its own measures, and any `more` fields."""
    problem = result.problem
    groups = list(report.groups)
    for place in np.flatnonzero(result.picked).tolist():
        old = groups[place]
        groups[place] = GroupReport(old.key, old.available, old.min, old.max, result.picked[place])
    return replace(
        report,
        k=len(result.sample),
        diversity=finite(problem.units.of_distances(result.diversity)) if result.measured else None,
        candidates=result.solution.candidates,
        groups=tuple(groups),
        warnings=(*report.warnings, *measures.warnings),
        **timing(result.options, problem.trace, problem.runner.seconds),
        **measures.fields,
        **more,
    )


def timing(options: Options, trace: Trace, seconds: float) -> dict[str, Any]:
    return {"seconds": seconds, "steps": trace.steps if options.explain else None}


def of_partitions(report: Report, partitions: tuple[Report, ...]) -> Report:
    """Sum up the partitions' reports: totals, mean energy distances, and the worst of the rest."""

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
