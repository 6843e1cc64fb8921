"""Filling in the report: first what the census shows, then what the solver found."""

import math
from collections.abc import Sequence
from dataclasses import replace

from duckfair.pipeline.census import Census
from duckfair.pipeline.chosen import Chosen
from duckfair.pipeline.report import Report
from duckfair.request.groups import lookalikes
from duckfair.request.options import Options
from duckfair.scan.jit import Array
from duckfair.solve.problem import Solution

_ROUNDING = 1e-13  # Two kernels may sum one pair's columns in different orders.


def of_census(census: Census, options: Options, notes: Sequence[str]) -> Report:
    """The report of a sample with no rows."""
    warnings = [*notes, *lookalikes(list(census.sizes))]
    if census.skipped:
        warnings.append(
            f"missing: skipped {census.skipped:,} of {census.rows + census.skipped:,} rows "
            "with NULL, NaN or infinity in a distance column."
        )
    searches = options.algorithm in ("auto", "exact")
    if not searches and (options.effort != "balanced" or options.time_limit is not None):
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


def with_sample(report: Report, chosen: Chosen, solution: Solution) -> Report:
    """Add what both objectives report."""
    return replace(
        report,
        k=len(chosen.rows),
        diversity=finite(chosen.setting.encoder.reported(chosen.diversity)),
        candidates=solution.candidates,
        groups=chosen.group_reports(),
    )


def with_upper_bound(report: Report, chosen: Chosen, solution: Solution) -> Report:
    encoder = chosen.setting.encoder
    factor = float(solution.factor) ** encoder.metric.power
    optimal = bool(chosen.diversity >= solution.bound * (1 - _ROUNDING))
    return replace(
        report,
        upper_bound=finite(encoder.reported(chosen.diversity if optimal else solution.bound)),
        optimal=optimal,
        guarantee=1 / factor if encoder.metric.triangle or factor == 1 else None,
    )


def with_radius(report: Report, chosen: Chosen, solution: Solution, radius: float) -> Report:
    encoder = chosen.setting.encoder
    optimal = bool(radius <= solution.bound * (1 + _ROUNDING))
    return replace(
        report,
        radius=float(encoder.reported(radius)),
        lower_bound=float(encoder.reported(radius if optimal else solution.bound)),
        optimal=optimal,
        guarantee=float(solution.factor) ** encoder.metric.power,
    )


def finite(distance: Array) -> float | None:
    """A distance for the report, in which there is none where there is no pair."""
    return float(distance) if math.isfinite(distance) else None
