"""The first half of a run: from a table's rows to the points and quotas that a search needs."""

from dataclasses import dataclass, replace
from functools import partial

from duckfair.errors import LimitError, counted
from duckfair.pipeline import draw
from duckfair.pipeline.count import Census, Skipped, take_census
from duckfair.pipeline.encode.cautions import cautions
from duckfair.pipeline.encode.encoder import Encoder, fit_encoder
from duckfair.pipeline.encode.rows import Rows
from duckfair.pipeline.formulate import Formulation, gather
from duckfair.pipeline.outliers import Remaining, left_after, set_aside, without
from duckfair.pipeline.overlaps import least_violated
from duckfair.pipeline.read.batch import InShards, Source
from duckfair.pipeline.reduce import Candidates, Reducer
from duckfair.pipeline.report import filling
from duckfair.pipeline.report.fields import Report
from duckfair.pipeline.report.plot_data import background
from duckfair.pipeline.run import Run
from duckfair.pipeline.thin import thin_in_passes
from duckfair.plan import routes
from duckfair.request.allocation import allocate, caps
from duckfair.request.counts import with_fixed_counts
from duckfair.request.group_counts import Allocation, GroupCounts
from duckfair.scan.distance.space import Space
from duckfair.solve.max_min.proofs import exact


@dataclass(slots=True)
class Prepared:
    """A table, or one partition of it, ready to be sampled."""

    formulation: Formulation
    kept: Rows
    candidates: Candidates
    report: Report
    """As far as it is known before any row is chosen."""
    outliers: Rows | None = None
    """The rows that were set aside, in the order of their ids."""
    background: Space | None = None
    """For a plot, some points of the whole table."""

    def remaining(self, source: Source) -> Source:
        """The rows of `source` that were not set aside."""
        return source if self.outliers is None else Remaining(source, self.outliers.ids)


def count(run: Run, skipped: Skipped | None = None) -> Census:
    """Make the first pass, and hold the rows if they fit. `skipped` rows never reach the source."""
    census = Census(skipped=skipped or Skipped())
    budget = run.budget if run.local else 0
    for part in run.source.map(partial(take_census, run.request, budget), run.runner):
        census.add(part, run.request, budget)
        part.batches = None  # The census alone holds them now, and can let them go.
    run.trace.add("scan", _why_scanned(run, census), census.rows + census.skipped.rows)
    return census


def prepare(run: Run, census: Census, drop_radius: float | None = None) -> Prepared:
    """Prepare a table that has eligible rows. It lets go of the batches that `census` holds.

    If those are only some of the rows, every other is within `drop_radius` of one of its group.
    For a random draw that is infinite, and they are each group's lowest lots.
    """
    options = run.request.options

    # Share out the quotas, and settle how rows become points.
    allocation = share_out(run, census)
    formulation = Formulation(encoder_for(run, census), allocation, options, census.rows_kept)
    if options.overlap and options.allows_shortfall and not options.traits.thins:
        bent = least_violated(formulation, rows_of(run, census), run.runner, options.time_limit)
        formulation = replace(formulation, allocation=bent)
    kept = formulation.encode_kept(census.kept, run.runner)
    report = filling.before_search(run.request, census, formulation.allocation, run.notes)
    report = filling.with_warnings(report, cautions(formulation.encoder, options))

    # Set the outliers aside.
    outliers = None
    if options.outliers:
        outliers = _set_aside(run, census, formulation, kept, options.outliers)
        formulation = left_after(outliers, formulation, census.rows)
        run = replace(run, source=Remaining(run.source, outliers.ids))
        report = replace(report, rows_set_aside=len(outliers))

    # Make points of all the rows or, beyond memory, of each block's candidates.
    shows_all = run.with_plot_data and not options.traits.random
    shown = background(census, formulation.encoder) if shows_all else None
    if census.batches is None:
        candidates = _beyond_memory(run, census, formulation, kept)
    else:
        candidates = _in_memory(run, census, formulation, drop_radius)
    if not options.traits.random:  # What a draw holds does not depend on the size of its blocks.
        outgrown = candidates.warnings(census.row_bytes(options), run.budget)
        report = filling.with_warnings(report, outgrown)
    return Prepared(formulation, kept, candidates, report, outliers, shown)


def share_out(run: Run, census: Census) -> Allocation:
    """Give each group its quota, or raise `QuotaError`."""
    request = run.request
    if request.task == "diversity":
        whole = GroupCounts.of([()], census.rows, census.rows_kept)
        return Allocation(whole.asking(census.rows, census.rows), census.rows)
    traits = request.options.traits
    if traits.thins:
        return caps(request, run.columns, census.headcount(request.options))
    allocation = allocate(request, run.columns, census.headcount(request.options))
    return with_fixed_counts(allocation) if traits.random else allocation


def encoder_for(run: Run, census: Census) -> Encoder:
    """Choose the scaling, which may take a pass."""
    if run.encoder:
        return replace(run.encoder, ranges=census.ranges)
    return fit_encoder(run.request.options, census, rows_of(run, census), run.runner)


def rows_of(run: Run, census: Census) -> Source:
    """Where another pass reads from, until the rows are made points."""
    return run.source if census.batches is None else InShards(census.batches)


def _why_scanned(run: Run, census: Census) -> str:
    rows = counted(census.rows, "row")
    shape = f"{rows} of {counted(census.width, 'number')} in {counted(len(census.sizes), 'group')}"
    return ", ".join(filter(None, (shape, run.why_scanned(census.rows))))


def _set_aside(
    run: Run, census: Census, formulation: Formulation, kept: Rows, share: float
) -> Rows:
    """Find the outliers, and take them out of the rows that are held."""
    if formulation.options.traits.thins:
        formulation = replace(formulation, allocation=replace(formulation.allocation, k=None))
    outliers = set_aside(formulation, rows_of(run, census), kept, share, census.rows, run.runner)
    held = census.batches or []

    def take_out(number: int) -> None:
        held[number] = without(outliers.ids, held[number])

    run.runner.map(take_out, range(len(held)))
    run.trace.add("set outliers aside", f"the most isolated {len(outliers):,}", census.rows)
    return outliers


def _in_memory(
    run: Run, census: Census, formulation: Formulation, drop_radius: float | None
) -> Candidates:
    assert census.batches is not None
    run.runner.announce("making points")
    size = census.rows * census.row_bytes(run.request.options)
    rows = gather(census.batches, formulation.encode_free, run.runner, run.trim)
    why = f"the rows take {size / 1e6:,.1f}MB, within memory_limit"
    run.trace.add("hold in memory", why if drop_radius is None else "as reduced", len(rows))
    if drop_radius is not None and run.request.options.traits.random:
        return draw.for_their_groups(rows, formulation)
    return Candidates(rows, drop_radius)


def _beyond_memory(run: Run, census: Census, formulation: Formulation, kept: Rows) -> Candidates:
    options = run.request.options
    row_bytes = census.row_bytes(options)
    if run.request.task == "diversity":
        raise LimitError(
            f"diversity_score needs all {census.rows:,} rows in memory, about "
            f"{census.rows * row_bytes / 1e6:,.0f}MB.",
            "Raise it, or measure a sample.",
            about="memory_limit",
        )
    if options.algorithm == "exact":
        exact.check_size(census.rows)
    size = routes.block_rows(row_bytes, run.budget, options)
    why = routes.why_blocks(census.rows, row_bytes, run.budget)
    why = why if run.local else "the rows are on a cluster"
    if options.traits.thins:
        rows = thin_in_passes(run.source, formulation, kept, size, run.runner)
        run.trace.add("thin in passes", f"{why}, so a pass holds {size:,}", census.rows)
        return Candidates(rows)
    if options.traits.random:
        measured = run.request.measures and run.with_report
        candidates = draw.narrowed(run.source, formulation, size, measured, run.runner)
    else:
        reducer = Reducer(formulation, kept, census.rows, size)
        candidates = Candidates.joined(run.source.map(reducer.reduce, run.runner))
    run.trace.add("reduce in blocks", f"{why}, so a block holds {size:,}", census.rows)
    return candidates
