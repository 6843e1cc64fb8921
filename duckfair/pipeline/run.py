"""A request from its first row to its report. `Run.outcome` is the stages, in order."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from duckfair.errors import LimitError, counted
from duckfair.pipeline.count import Census, take_census
from duckfair.pipeline.encode.cautions import cautions
from duckfair.pipeline.encode.encoder import Encoder, fit_encoder
from duckfair.pipeline.encode.rows import Rows
from duckfair.pipeline.formulate import Formulation
from duckfair.pipeline.measure import Picks, least_distance
from duckfair.pipeline.outcome import Listing, Outcome
from duckfair.pipeline.outliers import Remaining, left_after, set_aside, without
from duckfair.pipeline.overlaps import least_violated
from duckfair.pipeline.read.batch import Batch, InShards, Source
from duckfair.pipeline.reduce import Reducer, Summary
from duckfair.pipeline.report import filling
from duckfair.pipeline.report.fields import PlotData
from duckfair.pipeline.report.plot_data import background, plot_data_of, plot_data_of_draw
from duckfair.pipeline.thin import thin_in_passes
from duckfair.plan import routes
from duckfair.plan.steps import Trace
from duckfair.request.allocation import allocate, caps
from duckfair.request.counts import with_fixed_counts
from duckfair.request.groups import GroupColumn
from duckfair.request.request import Request
from duckfair.request.shares import Allocation, Shares
from duckfair.scan.distance.space import Space
from duckfair.scan.runner import Runner
from duckfair.solve.max_min.proofs import exact
from duckfair.solve.objective import Measures, Objective, Result, finite
from duckfair.solve.problem import Problem, Solution
from duckfair.solve.registry import OBJECTIVES, solve


@dataclass(frozen=True)
class Run:
    request: Request
    columns: Sequence[GroupColumn]
    source: Source
    runner: Runner
    budget: int
    """Bytes for the scan's buffers, on each machine."""
    local: bool = True
    """Whether the rows are on this machine, and so may be held here."""
    with_plot_data: bool = False
    encoder: Encoder | None = None
    """For rows that are points already."""
    notes: Sequence[str] = ()
    """Warnings from before the run."""
    trim: Callable[[], None] = lambda: None
    """Hands back the memory of batches that were let go, if their allocator would keep it."""
    census: Census | None = None
    drop_radius: float | None = None
    """If the source has counted and reduced the table: every row is this close to one held."""
    trace: Trace = field(default_factory=Trace)

    @property
    def _objective(self) -> Objective:
        return OBJECTIVES[self.request.options.objective]

    def outcome(self) -> Outcome:
        request, options, runner = self.request, self.request.options, self.runner

        # Count the rows, and share out the quotas.
        census = self.census or self._count()
        allocation = self.allocate(census)
        report = filling.of_census(census, options, self.notes)
        if not census.rows:
            report = filling.with_quotas(report, request, allocation)
            return Outcome(replace(report, **filling.timing(options, self.trace, runner.seconds)))

        # Settle how rows become points, and quotas a problem.
        formulation = self._formulate(census, allocation)
        encoder, kept = formulation.encoder, formulation.encode_kept(census.kept)
        report = filling.with_quotas(report, request, formulation.allocation)
        report = filling.with_warnings(report, cautions(encoder, options))

        # Set the outliers aside.
        source, aside = self.source, None
        if options.outliers:
            aside = self._set_aside(census, formulation, kept, options.outliers)
            formulation = left_after(aside, formulation, census.rows)
            source = Remaining(source, aside.ids)
            report = replace(report, rows_set_aside=len(aside))
            self.trace.add("set outliers aside", f"the most isolated {len(aside):,}", census.rows)

        # Make points of all the rows or, beyond memory, of each block's candidates.
        shows_all = self.with_plot_data and not self._objective.random
        drawn = background(census, encoder) if shows_all else None
        summary = self._reduce(census, source, formulation, kept)
        report = filling.with_warnings(
            report, summary.warnings(census.row_bytes(options), self.budget)
        )
        problem = formulation.problem(summary.rows, kept, runner, summary.drop_radius)
        if request.task == "diversity":
            least = least_distance(problem, encoder)
            return Outcome(replace(report, diversity=finite(problem.units.of_distances(least))))

        # Solve.
        cells_of = None if self.drop_radius is None else census.rows
        problem = replace(problem, weights=summary.weights, cells_of=cells_of, trace=self.trace)
        problem, solution = self._solve(formulation, problem)

        # Measure the picks, and report.
        picks = self._picks(formulation, kept, summary.rows[solution.rows], solution)
        result, measures = self._measure(problem, solution, picks, kept, source)
        if measures.sizes is not None and self._objective.reorders:
            picks = picks.largest_first(measures.sizes)
        else:
            picks = replace(picks, sizes=measures.sizes)
        return Outcome(
            filling.with_result(report, result, measures, _crowding=picks.crowding()),
            Listing.of(picks, options.annotate, runner),
            [(formulation, picks.rows)],
            picks,
            self._plot_data(picks, problem, drawn, aside),
        )

    def _count(self) -> Census:
        census, hold = Census(), self.budget if self.local else 0
        for part in self.source.map(partial(take_census, self.request, hold), self.runner):
            census.add(part, self.request, hold)
            part.batches = None  # The census alone holds them now, and can let them go.
        self.trace.add("scan", self._why_scanned(census), census.rows + census.skipped)
        return census

    def _why_scanned(self, census: Census) -> str:
        rows, width = counted(census.rows, "row"), counted(census.width, "number")
        shape = f"{rows} of {width} in {counted(len(census.sizes), 'group')}"
        if census.rows < routes.fewest_rows_for_cells():
            return f"{shape}, too few to reduce in DuckDB"
        why = routes.why_not_cells(self.request) or "this source or its values allow no fine grid"
        return f"{shape}, not reduced in DuckDB since {why}"

    def allocate(self, census: Census) -> Allocation:
        if self.request.task == "diversity":
            whole = Shares.of([()], census.rows, census.rows_kept)
            return Allocation(whole.asking(census.rows, census.rows), census.rows)
        share_out = caps if self._objective.caps_only else allocate
        allocation = share_out(self.request, self.columns, census.headcount())
        return with_fixed_counts(allocation) if self._objective.random else allocation

    def fit_encoder(self, census: Census) -> Encoder:
        if self.encoder:
            return replace(self.encoder, ranges=census.ranges)
        return fit_encoder(self.request.options, census, self._rows(census), self.runner)

    def _formulate(self, census: Census, allocation: Allocation) -> Formulation:
        options, objective = self.request.options, self._objective
        formulation = Formulation(
            encoder=self.fit_encoder(census),
            allocation=allocation,
            overlap=options.overlap,
            covering=objective.covering,
            rows_kept=census.rows_kept,
            scored=bool(options.score),
            weighted=objective.weighted,
        )
        if options.overlap and options.bends and not self._objective.caps_only:
            bent = least_violated(formulation, self._rows(census), self.runner, options.time_limit)
            return replace(formulation, allocation=bent)
        return formulation

    def _rows(self, census: Census) -> Source:
        """Where another pass reads from, until the rows are made points."""
        return self.source if census.batches is None else InShards(census.batches)

    def _set_aside(
        self, census: Census, formulation: Formulation, kept: Rows, share: float
    ) -> Rows:
        """Find the outliers, and take them out of the rows that are held."""
        if self._objective.caps_only:
            formulation = replace(formulation, allocation=replace(formulation.allocation, k=None))
        aside = set_aside(formulation, self._rows(census), kept, share, census.rows, self.runner)
        held = census.batches or []

        def take_out(number: int) -> None:
            held[number] = without(aside.ids, held[number])

        self.runner.map(take_out, range(len(held)))
        return aside

    def _reduce(
        self, census: Census, source: Source, formulation: Formulation, kept: Rows
    ) -> Summary:
        """All the rows if they were held, and otherwise the candidates of each block."""
        options, runner = self.request.options, self.runner
        row_bytes = census.row_bytes(options)
        need = f"the rows take {census.rows * row_bytes / 1e6:,.1f}MB"
        if census.batches is not None:
            runner.announce("making points")
            rows = formulation.gather(census.batches, runner, self.trim)
            why = "one for each cell" if self.census else f"{need}, within memory_limit"
            self.trace.add("hold in memory", why, len(rows))
            return Summary(rows, self.drop_radius)
        if self.request.task == "diversity":
            raise LimitError(
                f"memory_limit: diversity_score needs all {census.rows:,} rows in memory, about "
                f"{census.rows * row_bytes / 1e6:,.0f}MB. Raise it, or measure a sample."
            )
        if options.algorithm == "exact":
            exact.check_size(census.rows)
        size = routes.block_rows(row_bytes, self.budget, options)
        why = routes.why_blocks(census.rows, row_bytes, self.budget)
        why = why if self.local else "the rows are on a cluster"
        if options.min_distance and options.objective == "thinning":
            rows = thin_in_passes(source, formulation, kept, options.min_distance, size, runner)
            self.trace.add("thin in passes", f"{why}, so a pass holds {size:,}", census.rows)
            return Summary(rows)
        reducer = Reducer(formulation, kept, options, census.rows, size)
        summary = Summary.joined(source.map(reducer.summarise, runner))
        self.trace.add("reduce in blocks", f"{why}, so a block holds {size:,}", census.rows)
        return summary

    def _solve(self, formulation: Formulation, problem: Problem) -> tuple[Problem, Solution]:
        options = self.request.options
        if options.searches:
            self.runner.start_clock()
        if not self._objective.caps_only:
            problem = formulation.checked(problem, self.request.quotas.argument)
        return problem, solve(problem, options)

    def _picks(self, formulation: Formulation, kept: Rows, new: Rows, solution: Solution) -> Picks:
        if self._objective.reorders:
            return Picks.of(formulation, kept, new, self.runner)
        return Picks.in_order(formulation, kept, new, solution.least, self.runner)

    def _measure(
        self, problem: Problem, solution: Solution, picks: Picks, kept: Rows, source: Source
    ) -> tuple[Result, Measures]:
        options, formulation = self.request.options, picks.formulation

        def table(step: Callable[[Iterable[Space], Runner], Any]) -> list[Any]:
            if problem.whole:
                return [step([problem.space, kept.space], self.runner)]
            return source.map(partial(_on_points, formulation.encoder, step), self.runner)

        result = Result(
            problem=problem,
            solution=solution,
            options=options,
            sample=picks.rows.space,
            scores=picks.rows.scores,
            kept_score=0 if kept.scores is None else float(kept.scores.sum()),
            diversity=picks.diversity,
            shares=formulation.allocation.shares,
            picked=picks.count_by_group(),
            repeated=() if picks.repeats is None else picks.count_by_group(picks.repeats),
            table=table,
            measured=self.request.measures,
        )
        measures = self._objective.measure(result)
        self.trace.add("measure", "the sample's order, and the report's figures", len(picks.rows))
        return result, measures

    def _plot_data(
        self, picks: Picks, problem: Problem, drawn: Space | None, aside: Rows | None
    ) -> PlotData | None:
        if not (self.with_plot_data and self.request.measures):
            return None
        marked, metric = aside.space if aside else None, self.request.options.metric
        if self._objective.random:
            return plot_data_of_draw(picks, problem, metric)
        table = problem.space if drawn is None else drawn
        return plot_data_of(picks, table, metric, set_aside=marked, sizes=picks.sizes)


def _on_points(
    encoder: Encoder,
    step: Callable[[Iterable[Space], Runner], Any],
    batches: Iterator[Batch],
    runner: Runner,
) -> Any:
    return step(map(encoder.encode, filter(len, batches)), runner)
