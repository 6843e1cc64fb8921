"""Filling in the report: first what the census shows, then what the solver found."""

from collections.abc import Callable, Iterable, Sequence
from statistics import fmean
from typing import Any

from duckfair.errors import listing
from duckfair.messages import Caller, Message
from duckfair.pipeline.count import Census
from duckfair.pipeline.encode.cautions import lone_survivor
from duckfair.pipeline.report.fields import GroupReport, Report, changed
from duckfair.plan.steps import Trace
from duckfair.request.group_counts import Allocation, GroupCounts, shortfalls
from duckfair.request.groups import lookalikes
from duckfair.request.limits import NO_CAP
from duckfair.request.options import Options
from duckfair.request.request import Request
from duckfair.request.rules import groups_left_out
from duckfair.solve.objective import Measures, Result, finite

_COMBINED: dict[str, Callable[[list[Any]], Any]] = {
    **dict.fromkeys(("k", "total_score", "top_score", "rows_set_aside"), sum),
    **dict.fromkeys(("diversity", "upper_bound", "min_distance"), min),
    **dict.fromkeys(("radius", "lower_bound", "mean_distance", "candidates"), max),
    **dict.fromkeys(("energy_distance", "random_energy_distance"), fmean),
    "optimal": all,
}


SKIPPED_ROWS = "skipped rows"
"""The kind of the warning about them."""


_EMPTY = Report(
    k=0,
    diversity=None,
    upper_bound=None,
    optimal=True,
    algorithm="auto",
    guarantee=1.0,
    rows_scanned=0,
    rows_skipped=0,
    candidates=0,
    seconds=0.0,
    warnings=(),
    groups=(),
)


def before_search(
    request: Request, census: Census, allocation: Allocation, notes: Sequence[Message]
) -> Report:
    """The report so far, with a warning where the quotas had to give way."""
    warnings = [*shortfalls(request, allocation), *groups_left_out(request, allocation)]
    return with_warnings(of_census(census, request.options, notes), warnings)


def group_reports(groups: GroupCounts, picked: Iterable[int]) -> tuple[GroupReport, ...]:
    """What was asked of each group, and how many of its rows were `picked`."""
    asked = groups.asked
    keys = (key[0] if len(key) == 1 else key or None for key in asked.keys)
    most = (None if high == NO_CAP else high for high in asked.high.tolist())
    return tuple(map(GroupReport, keys, asked.available.tolist(), asked.low.tolist(), most, picked))


def of_census(census: Census, options: Options, notes: Sequence[Message]) -> Report:
    """The report of a sample with no rows."""
    warnings = [*notes, *lookalikes(list(census.sizes))]
    if not options.searches and (options.effort != "balanced" or options.time_limit is not None):
        warnings.append(_idle_options(options))
    report = changed(
        _EMPTY,
        algorithm=options.algorithm,
        rows_scanned=census.rows + census.skipped.rows,
        rows_skipped=census.skipped.rows,
        total_score=0.0 if options.score else None,
        rows_set_aside=None if options.outliers is None else 0,
    )
    return with_warnings(report, [*warnings, *_skipped(census, options)])


def _idle_options(options: Options) -> Message:
    return Message(
        "no search",
        lambda say: (
            f"{options.algorithm!r} {options.traits.without_search}, so {say.argument('effort')} "
            f"and {say.argument('time_limit')} change nothing."
        ),
        "They apply to the searches of 'auto' and 'exact'.",
        about="algorithm",
    )


def _skipped(census: Census, options: Options) -> list[Message]:
    if not census.skipped.rows:
        return []
    causes = []
    if census.skipped.gaps:
        causes.append(f"NULL, NaN or infinity in {listing(sorted(map(repr, census.skipped.gaps)))}")
    if any(len(each.low) > 1 and each.name in census.skipped.gaps for each in census.ranges):
        causes.append("an empty vector")
    if options.metric == "cosine":
        causes.append("a vector that is all zeros")
    why = f" with {', or '.join(causes)}" if causes else ""
    sums = " Weighted sums leave them out." if options.traits.random else ""
    scanned = census.rows + census.skipped.rows
    problem = f"skipped {census.skipped.rows:,} of {scanned:,} rows{why}.{sums}{census.why_empty}"
    can_keep = options.traits.random or options.metric == "gower"
    unmeasured = options.score, options.row_weight
    if can_keep and any(column not in unmeasured for column in census.skipped.gaps):
        return [Message(SKIPPED_ROWS, problem, _keep_them, about="missing")]
    return [Message(SKIPPED_ROWS, problem, about="missing")]


def _keep_them(say: Caller) -> str:
    return f"To have them take part, use {say.setting('missing', 'keep')}."


def with_warnings(report: Report, warnings: Sequence[Message]) -> Report:
    if not warnings:
        return report
    texts = *report.warnings, *map(str, warnings)
    return changed(report, warnings=texts, _messages=(*report._messages, *warnings))


def with_result(
    report: Report, result: Result, measures: Measures, crowding: tuple[int, float] | None
) -> Report:
    """Add what every objective reports, and its own measures."""
    problem = result.problem
    return changed(
        report,
        k=len(result.sample),
        diversity=finite(problem.units.of_distances(result.diversity)) if result.measured else None,
        candidates=result.solution.candidates,
        groups=group_reports(result.groups, result.picked),
        _crowding=crowding,
        **timing(result.options, problem.trace, problem.runner.seconds),
        **measures.fields,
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
    return changed(report, **combined, guarantee=guarantee, partitions=partitions)


def with_lone_survivor(report: Report, options: Options) -> Report:
    """Warn if thinning has left one row of the table, or of each partition, under no cap."""
    parts = report.partitions or [report]
    rows = report.rows_scanned - report.rows_skipped
    is_told = any(each.about == "min_distance" for each in report._messages)
    if not options.traits.thins or is_told or not 0 < report.k < rows:
        return report
    capped = (group.picked and group.picked == group.max for p in parts for group in p.groups)
    if any(part.k > 1 for part in parts) or any(capped):
        return report
    return with_warnings(report, [lone_survivor(options, rows, report.partitions is not None)])
