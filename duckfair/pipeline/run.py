"""A request from its first row to its report. `Run._of_table` is the stages, in order."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

from duckfair.errors import DataError, Error, LimitError
from duckfair.pipeline.cells import Cells
from duckfair.pipeline.count import Census, take_census
from duckfair.pipeline.encode.cautions import cautions
from duckfair.pipeline.encode.encoder import Encoder, fit_encoder
from duckfair.pipeline.encode.rows import Rows
from duckfair.pipeline.formulate import Formulation
from duckfair.pipeline.measure import Picks, least_distance
from duckfair.pipeline.objectives import OBJECTIVES, Solved
from duckfair.pipeline.outcome import Listing, Outcome
from duckfair.pipeline.outliers import Remaining, left_after, set_aside, without
from duckfair.pipeline.overlaps import least_violated
from duckfair.pipeline.partition.sample import Sampler
from duckfair.pipeline.partition.split import Tally, take_tally
from duckfair.pipeline.partition.together import Together
from duckfair.pipeline.read.batch import InMemory, Source
from duckfair.pipeline.reduce import Reducer, Summary, block_size
from duckfair.pipeline.report import filling
from duckfair.pipeline.report.plot_data import background, plot_data_of
from duckfair.pipeline.thin import thin_in_passes
from duckfair.pipeline.typical import largest_first
from duckfair.request.allocation import allocate, caps
from duckfair.request.groups import GroupColumn, in_order
from duckfair.request.request import Request
from duckfair.request.shares import Allocation, Share
from duckfair.scan.runner import Runner
from duckfair.solve.proofs import exact
from duckfair.solve.registry import solve
from duckfair.solve.search.effort import EFFORTS
from duckfair.solve.small.batch import takes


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
    cells: Cells | None = None
    """The table reduced to a grid, if the source has done that."""

    def outcome(self) -> Outcome:
        if self.request.options.partition_by:
            return self._of_partitions()
        return (self.cells and self._of_cells(self.cells)) or self._of_table()

    def _of_table(self, census: Census | None = None, drop_radius: float | None = None) -> Outcome:
        """A `census` that is given holds rows that all others are within `drop_radius` of."""
        request, options, runner = self.request, self.request.options, self.runner
        objective, thins = OBJECTIVES[options.objective], options.objective == "thinning"

        # Count the rows, and share out the quotas.
        census = census or self._count()
        allocation = self._allocate(census)
        report = filling.of_census(census, options, self.notes)
        if not census.rows:
            report = filling.with_quotas(report, request, allocation)
            return Outcome(replace(report, seconds=runner.seconds))

        # Encode rows as points: all of them, or beyond memory each block's candidates.
        encoder = self._fit_encoder(census)
        formulation = Formulation(
            encoder,
            allocation,
            options.overlap,
            objective.covering,
            census.rows_kept,
            bool(options.score),
            objective.weighted,
        )
        if options.overlap and options.bends and not thins:
            allocation = least_violated(formulation, self._rows(census), runner, options.time_limit)
            formulation = replace(formulation, allocation=allocation)
        report = filling.with_quotas(report, request, allocation)
        kept = formulation.encode_kept(census.kept)
        source, aside = self.source, None
        if options.outliers:
            aside = self._set_aside(census, formulation, kept, options.outliers)
            formulation = left_after(aside, formulation, census.rows)
            source = Remaining(source, aside.ids)
            report = replace(report, rows_set_aside=len(aside))
        table = background(census, encoder) if self.with_plot_data else None
        summary = self._reduce(census, source, formulation, kept)
        warnings = [
            *cautions(encoder, options),
            *summary.warnings(census.row_bytes(options), self.budget),
        ]
        report = filling.with_warnings(report, warnings)

        # Formulate the problem, and solve it.
        problem = formulation.problem(
            summary.rows, kept, runner, drop_radius or summary.drop_radius
        )
        problem = replace(problem, weights=summary.weights)
        if request.task == "diversity":
            least = least_distance(problem, encoder)
            return Outcome(replace(report, diversity=filling.finite(encoder.reported(least))))
        if options.searches:
            runner.start_clock()
        problem = problem if thins else formulation.checked(problem, request.quotas.argument)
        solution = solve(problem, options)

        # Measure the picks, and report.
        new = summary.rows[solution.rows]
        if objective.reorders:
            picks = Picks.of(formulation, kept, new, runner)
        else:
            picks = Picks.in_order(formulation, kept, new, solution.least, runner)
        if objective.weighted:
            everything = [problem.space, kept.space] if problem.whole else source
            picks = largest_first(picks, everything, runner)
        diversity, counts = float(encoder.reported(picks.diversity)), picks.count_by_group()
        report = filling.with_counts(
            report, counts, len(picks.rows), diversity, solution.candidates
        )
        report = objective.judge(report, Solved(problem, solution, picks, kept, request, source))
        plot_data = None
        if self.with_plot_data:
            table = problem.space if table is None else table
            marked = aside.space if aside else None
            plot_data = plot_data_of(
                picks, table, options.metric, set_aside=marked, sizes=picks.sizes
            )
        return Outcome(
            replace(report, seconds=runner.seconds),
            Listing.of(picks, options.annotate, runner),
            [(formulation, picks.rows)],
            picks,
            plot_data,
        )

    def _of_cells(self, cells: Cells) -> Outcome | None:
        """The same stages on one row of each cell; None if the table must be scanned after all."""
        options, census = self.request.options, cells.census()
        try:
            if not cells.are_enough(census, self._allocate(census), options):
                return None
            encoder = cells.encoder(census, options, self.runner)
            outcome = replace(self, encoder=encoder)._of_table(census, cells.diameter(encoder))
        except DataError:  # The scan finds the row that is at fault, if there is one.
            return None
        return outcome if cells.are_fine(outcome.report, encoder) else None

    def _of_partitions(self) -> Outcome:
        """The same stages for each partition; for many small ones, in one loop each."""
        request, options, runner = self.request, self.request.options, self.runner
        tally, hold = Tally(), self.budget if self.local else 0
        for part in self.source.map(partial(take_tally, request, hold), runner):
            tally.add(part, request, hold)
        census = tally.census
        report = filling.of_census(census, options, self.notes)

        def alone(source: Source) -> Outcome:
            here = self.local or isinstance(source, InMemory)
            return replace(self, source=source, local=here, with_plot_data=False)._of_table()

        together = None
        if (
            census.rows
            and takes(options)
            and request.task != "diversity"
            and options.scale == "none"
            and not options.outliers
        ):
            with suppress(Error):  # The partition that is at fault will say so.
                together = self._together(census)
        if together:
            report = filling.with_warnings(report, cautions(together.formulation.encoder, options))
        sampler = Sampler(request, self.source, runner, alone, together, tally)
        return sampler.outcome(report, self.budget // census.row_bytes(options))

    def _together(self, census: Census) -> Together | None:
        options, encoder = self.request.options, self._fit_encoder(census)
        if not encoder.rowwise:
            return None
        groups = Allocation(tuple(Share(key, 0, 0) for key in in_order(census.sizes)), 0)
        formulation = Formulation(encoder, groups, False, False, 0, bool(options.score))
        report = filling.of_census(replace(census, skipped=0), options, self.notes)
        report = filling.with_warnings(report, cautions(encoder, options))
        return Together(self.request, self.columns, formulation, report)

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
        share_out = caps if self.request.options.objective == "thinning" else allocate
        return share_out(self.request, self.columns, census.headcount())

    def _fit_encoder(self, census: Census) -> Encoder:
        if self.encoder:
            return replace(self.encoder, ranges=census.ranges)
        return fit_encoder(self.request.options, census, self._rows(census), self.runner)

    def _rows(self, census: Census) -> Source:
        """Where another pass reads from, until the rows are made points."""
        return self.source if census.batches is None else InMemory(census.batches)

    def _set_aside(
        self, census: Census, formulation: Formulation, kept: Rows, share: float
    ) -> Rows:
        """Find the outliers, and take them out of the rows that are held."""
        if self.request.options.objective == "thinning":  # Its k is a cap, not a need.
            formulation = replace(formulation, allocation=replace(formulation.allocation, k=None))
        aside = set_aside(formulation, self._rows(census), kept, share, census.rows, self.runner)
        held = census.batches or []
        for number, batch in enumerate(held):
            held[number] = without(aside.ids, batch)
        return aside

    def _reduce(
        self, census: Census, source: Source, formulation: Formulation, kept: Rows
    ) -> Summary:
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
        distance, budget_rows = request.options.min_distance, self.budget // row_bytes
        if distance and request.options.objective == "thinning":
            size = block_size(budget_rows)
            return Summary(thin_in_passes(source, formulation, kept, distance, size, runner))
        if request.options.algorithm == "exact":
            exact.check_size(census.rows)
        effort = EFFORTS[request.options.effort]
        reducer = Reducer(formulation, kept, effort, census.rows, budget_rows, distance)
        return Summary.joined(source.map(reducer.summarise, runner))
