"""A request from its first row to its report. `Run.outcome` is the stages, in order."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from duckfair.errors import LimitError
from duckfair.pipeline.count import Census, take_census
from duckfair.pipeline.encode.encoder import Encoder, cautions, fit_encoder
from duckfair.pipeline.encode.rows import Rows
from duckfair.pipeline.formulate import Formulation
from duckfair.pipeline.measure import Picks, least_distance
from duckfair.pipeline.objectives import OBJECTIVES, Solved
from duckfair.pipeline.overlaps import least_violated
from duckfair.pipeline.read.batch import InMemory, Source
from duckfair.pipeline.reduce import Reducer, Summary
from duckfair.pipeline.report import filling
from duckfair.pipeline.report.fields import PlotData, Report
from duckfair.pipeline.report.plot_data import background, plot_data_of
from duckfair.request.allocation import allocate
from duckfair.request.groups import GroupColumn
from duckfair.request.request import Request
from duckfair.request.shares import Allocation, Share
from duckfair.scan.runner import Runner
from duckfair.solve.proofs import exact
from duckfair.solve.registry import solve
from duckfair.solve.search.effort import EFFORTS


@dataclass(frozen=True)
class Outcome:
    report: Report
    picks: Picks | None = None
    """None if the table has no eligible row, or only its diversity was asked for."""
    plot_data: PlotData | None = None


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

    def outcome(self) -> Outcome:
        request, options, runner = self.request, self.request.options, self.runner
        objective = OBJECTIVES[options.objective]

        # Count the rows, and share out the quotas.
        census = self._count()
        allocation = self._allocate(census)
        report = filling.of_census(census, options, self.notes)
        if not census.rows:
            report = filling.with_quotas(report, request, allocation)
            return Outcome(replace(report, seconds=runner.seconds))

        # Encode rows as points: all of them, or beyond memory each block's candidates.
        encoder = self._fit_encoder(census)
        formulation = Formulation(
            encoder, allocation, options.overlap, objective.covering, census.rows_kept
        )
        if options.overlap and options.bends:
            allocation = least_violated(formulation, self._rows(census), runner, options.time_limit)
            formulation = replace(formulation, allocation=allocation)
        report = filling.with_quotas(report, request, allocation)
        kept = formulation.encode_kept(census.kept)
        table = background(census, encoder) if self.with_plot_data else None
        summary = self._reduce(census, formulation, kept)
        warnings = [
            *cautions(encoder, options),
            *summary.warnings(census.row_bytes(options), self.budget),
        ]
        report = filling.with_warnings(report, warnings)

        # Formulate the problem, and solve it.
        problem = formulation.problem(summary.rows, kept, runner, summary.drop_radius)
        if request.task == "diversity":
            least = least_distance(problem, encoder)
            return Outcome(replace(report, diversity=filling.finite(encoder.reported(least))))
        if options.searches:
            runner.start_clock()
        problem = formulation.checked(problem, request.quotas.argument)
        solution = solve(problem, options)

        # Measure the picks, and report.
        picks = Picks.of(formulation, kept, summary.rows[solution.rows], runner)
        report = filling.with_sample(report, picks, solution)
        report = objective.judge(report, Solved(problem, solution, picks, self.source))
        table = problem.space if table is None else table
        plot_data = plot_data_of(picks, table, options.metric) if self.with_plot_data else None
        return Outcome(replace(report, seconds=runner.seconds), picks, plot_data)

    def _count(self) -> Census:
        census, hold = Census(), self.budget if self.local else 0
        for part in self.source.map(partial(take_census, self.request, hold), self.runner):
            census.add(part, self.request, hold)
            part.batches = None  # The census alone holds them now, and can let them go.
        return census

    def _allocate(self, census: Census) -> Allocation:
        if self.request.task == "diversity":
            whole = Share((), census.rows, census.rows_kept, census.rows, census.rows)
            return Allocation((whole,), census.rows)
        return allocate(self.request, self.columns, census.headcount())

    def _fit_encoder(self, census: Census) -> Encoder:
        if self.encoder:
            return replace(self.encoder, ranges=census.ranges)
        return fit_encoder(self.request.options, census, self._rows(census), self.runner)

    def _rows(self, census: Census) -> Source:
        """Where another pass reads from, until the rows are made points."""
        return self.source if census.batches is None else InMemory(census.batches)

    def _reduce(self, census: Census, formulation: Formulation, kept: Rows) -> Summary:
        """All the rows if they were held, and otherwise the candidates of each block."""
        request, runner = self.request, self.runner
        row_bytes = census.row_bytes(request.options)
        if census.batches is not None:
            runner.announce("making points")
            return Summary(formulation.gather(census.batches, runner, self.trim))
        if request.task == "diversity":
            raise LimitError(
                f"memory_limit: diversity_score needs all {census.rows:,} rows in memory, about "
                f"{census.rows * row_bytes / 1e6:,.0f}MB. Raise it, or measure a sample."
            )
        if request.options.algorithm == "exact":
            exact.check_size(census.rows)
        effort = EFFORTS[request.options.effort]
        reducer = Reducer(formulation, kept, effort, census.rows, self.budget // row_bytes)
        return Summary.joined(self.source.map(reducer.summarise, runner))
