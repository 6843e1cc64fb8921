"""The second half of a run: choose rows, measure them, and report.

A whole table and each of its partitions go through here alike.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import repeat
from typing import Any

from duckfair.messages import Message
from duckfair.pipeline.count import Skipped
from duckfair.pipeline.encode.encoder import Encoder
from duckfair.pipeline.encode.rows import Rows
from duckfair.pipeline.measure import Picks, least_distance
from duckfair.pipeline.outcome import Listing, Outcome
from duckfair.pipeline.prepare import Prepared, count, prepare, share_out
from duckfair.pipeline.read.batch import Batch
from duckfair.pipeline.report import filling
from duckfair.pipeline.report.fields import PlotData
from duckfair.pipeline.report.plot_data import plot_data_of, plot_data_of_draw
from duckfair.pipeline.run import Run
from duckfair.pipeline.thin import clear_of, least_proxy_after_thinning
from duckfair.pipeline.ties import settled
from duckfair.plan.steps import Trace
from duckfair.request.limits import MOST_K
from duckfair.scan.ragged import in_order_of
from duckfair.scan.runner import Runner
from duckfair.solve.objective import Result, WeightedSpace, finite
from duckfair.solve.problem import Problem, Solution
from duckfair.solve.registry import solve


def sample_source(run: Run, skipped: Skipped | None = None) -> Outcome:
    """Sample all the rows of the run's source as one table."""
    census = count(run, skipped)
    if census.rows:
        return sample(run, prepare(run, census), run.trace)
    allocation = share_out(run, census)
    report = filling.before_search(run.request, census, allocation, run.notes)
    groups = filling.group_reports(allocation.groups, repeat(0))
    timing = filling.timing(run.request.options, run.trace, run.runner.seconds)
    return Outcome(replace(report, groups=groups, **timing))


def sample(run: Run, prepared: Prepared, trace: Trace) -> Outcome:
    """Sample prepared rows, and note the steps in `trace`."""
    if run.request.task == "diversity":
        return _diversity(run, prepared, trace)
    options = run.request.options
    formulation = prepared.formulation
    objective = formulation.objective

    if options.searches:
        run.runner.start_clock()
    choose = _thin if options.traits.thins else _choose
    problem, solution, picks = choose(run, prepared, trace)

    result = _result(run, prepared, problem, solution, picks)
    measures = objective.measure(result)
    if measures.sizes is not None:
        picks = picks.with_sizes(measures.sizes, largest_first=objective.reorders)
    trace.add("measure", "the sample's order, and the report's figures", len(picks.rows))

    report = filling.with_warnings(
        prepared.report, [*measures.warnings, *_repeated_keys(picks.rows)]
    )
    if run.with_report or options.traits.thins:  # The warning of a lone survivor reads the report.
        crowding = None if options.partition_by else picks.crowding()
        report = filling.with_result(report, result, measures, crowding)
    return Outcome(
        report,
        Listing.of(picks, options.annotate, run.runner),
        [(formulation, picks.rows)],
        picks,
        _plot_data(run, prepared, problem, picks) if run.with_plot_data else None,
    )


def _diversity(run: Run, prepared: Prepared, trace: Trace) -> Outcome:
    problem = _pose(run, prepared, trace)
    least = least_distance(problem, prepared.formulation.encoder)
    diversity = finite(problem.units.of_distances(least))
    groups = filling.group_reports(prepared.formulation.allocation.groups, repeat(0))
    return Outcome(replace(prepared.report, diversity=diversity, groups=groups))


def _pose(run: Run, prepared: Prepared, trace: Trace) -> Problem:
    rows, drop_radius, multiplicities = prepared.candidates
    return prepared.formulation.problem(
        rows,
        prepared.kept,
        run.runner,
        drop_radius=drop_radius,
        multiplicities=multiplicities,
        trace=trace,
    )


def _choose(run: Run, prepared: Prepared, trace: Trace) -> tuple[Problem, Solution, Picks]:
    formulation = prepared.formulation
    problem = formulation.checked(_pose(run, prepared, trace), run.request.quotas.argument)
    solution = solve(problem, formulation.options)
    rows = prepared.candidates.rows
    new = rows[settled(formulation, rows, solution.rows)]
    if formulation.options.traits.random and not _shows_diversity(run, len(new)):
        return problem, solution, Picks.unmeasured(formulation, prepared.kept, new)
    return problem, solution, Picks.of(formulation, prepared.kept, new, run.runner)


def _shows_diversity(run: Run, size: int) -> bool:
    """A draw is linear in its size, but finding its closest pair may be quadratic."""
    return run.with_report and run.request.measures and size <= MOST_K


def _thin(run: Run, prepared: Prepared, trace: Trace) -> tuple[Problem, Solution, Picks]:
    """The kept rows may be millions, so the solver gets only the rows that are far from them."""
    formulation, kept = prepared.formulation, prepared.kept
    rows, clearances = clear_of(kept, prepared.candidates.rows, formulation.level, run.runner)
    problem = formulation.problem(rows, kept[:0], run.runner, trace=trace)
    solution = solve(problem, formulation.options)
    chosen = settled(formulation, rows, solution.rows)
    new = rows[chosen]
    if not run.with_report:
        return problem, solution, Picks.unmeasured(formulation, kept, new)
    least = least_proxy_after_thinning(new, solution.least, clearances[chosen], run.runner)
    return problem, solution, Picks.unmeasured(formulation, kept, new, least)


def _result(
    run: Run, prepared: Prepared, problem: Problem, solution: Solution, picks: Picks
) -> Result:
    formulation, kept = prepared.formulation, prepared.kept

    def over_rows(step: Callable[[Iterable[WeightedSpace], Runner], Any]) -> list[Any]:
        if problem.whole:
            parts = [(problem.space, problem.row_weights), (kept.space, kept.row_weights)]
            return [step(parts, run.runner)]
        source = prepared.remaining(run.source)
        return source.map(partial(_on_points, formulation.encoder, step), run.runner)

    return Result(
        problem=problem,
        solution=solution,
        options=formulation.options,
        sample=picks.rows.space,
        scores=picks.rows.scores,
        kept_score=float(kept.scores.sum()) if len(kept) and kept.scores is not None else 0,
        diversity=picks.diversity,
        groups=formulation.allocation.groups,
        picked=picks.count_by_group(),
        repeated=picks.count_by_group(picks.repeats) if len(picks.repeats) else (),
        over_rows=over_rows,
        measured=run.request.measures and run.with_report,
        row_weights=picks.rows.row_weights,
    )


def _on_points(
    encoder: Encoder,
    step: Callable[[Iterable[WeightedSpace], Runner], Any],
    batches: Iterator[Batch],
    runner: Runner,
) -> Any:
    return step(((encoder.encode(each), each.row_weights) for each in batches if len(each)), runner)


def _repeated_keys(picks: Rows) -> list[Message]:
    if picks.keys is None:
        return []
    keys = picks.keys[in_order_of(picks.keys)]
    if not (repeats := int((keys[1:] == keys[:-1]).sum())):
        return []
    problem = (
        f"it repeats in {repeats:,} of the {len(keys):,} chosen rows. Rows with one key share a "
        "lot, so they tend to be chosen together, and their order decides among them."
    )
    return [Message("repeated key", problem, "Name columns that identify a row.", about="key")]


def _plot_data(run: Run, prepared: Prepared, problem: Problem, picks: Picks) -> PlotData | None:
    if not run.request.measures:
        return None
    metric = run.request.options.metric
    if prepared.formulation.options.traits.random:
        return plot_data_of_draw(picks, problem, metric)
    table = problem.space if prepared.background is None else prepared.background
    outliers = prepared.outliers.space if prepared.outliers else None
    return plot_data_of(picks, table, metric, set_aside=outliers, sizes=picks.sizes)
