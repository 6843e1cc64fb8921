"""A split: every row gets a part, so none is reduced, chosen or put in order.

Rows that fit memory are dealt all at once. Others are dealt a block at a time as they are read,
and only their parts are kept.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from duckfair.errors import counted
from duckfair.pipeline.count import Census
from duckfair.pipeline.encode.cautions import cautions
from duckfair.pipeline.encode.rows import Rows
from duckfair.pipeline.formulate import Formulation, gather
from duckfair.pipeline.outcome import Outcome
from duckfair.pipeline.parts import PartsById
from duckfair.pipeline.prepare import count, encoder_for, share_out
from duckfair.pipeline.read.batch import Batch
from duckfair.pipeline.reduce import in_blocks
from duckfair.pipeline.report import filling
from duckfair.pipeline.report.fields import Report
from duckfair.pipeline.report.gaps import PartSums
from duckfair.pipeline.run import Run
from duckfair.plan import routes
from duckfair.scan.runner import Runner
from duckfair.solve.representative.split import BalancedSplit, PlainSplit, tickets_of

_Pass = Callable[[Callable[[Rows, Runner], None]], None]
"""Calls a function on all the rows, in one or more blocks. The next block overwrites the last."""


def split_source(run: Run) -> Outcome:
    """Give each row of the run's source a part. The source must have a single shard."""
    options = run.request.options
    assert run.request.parts is not None
    shares = run.request.parts.shares
    census = count(run)
    allocation = share_out(run, census)
    formulation = Formulation(encoder_for(run, census), allocation, options, rows_kept=0)
    over_rows = _pass_over(run, census, formulation)

    split: BalancedSplit | PlainSplit
    if options.algorithm == "random":
        split = _plain_split(over_rows, formulation, shares)
    else:
        split = BalancedSplit(allocation.groups.available, shares, options)
    parts = PartsById(census.rows, len(shares))
    is_summed = run.with_plot_data and run.request.measures
    sums = PartSums(formulation.encoder, len(shares), options.seed) if is_summed else None

    def give_parts(rows: Rows, runner: Runner) -> None:
        runner.announce("dealing the rows")
        own = split.parts_of(rows.space, rows.codes, rows.lots(options.seed), runner)
        parts.add(rows.ids, own)
        if sums:
            sums.add(rows, own)

    over_rows(give_parts)
    run.trace.add("split", f"{counted(len(shares), 'part')}, {split.method}", census.rows)
    return Outcome(_report(run, census, formulation), parts=parts, gaps=sums.gaps() if sums else ())


def _pass_over(run: Run, census: Census, formulation: Formulation) -> _Pass:
    if census.batches is not None:
        run.runner.announce("making points")
        rows = gather(census.batches, formulation.encode, run.runner, run.trim)
        return lambda step: step(rows, run.runner)
    options = formulation.options
    size = routes.block_rows(census.row_bytes(options), run.budget, options)

    def over_blocks(step: Callable[[Rows, Runner], None]) -> None:
        def of_shard(batches: Iterator[Batch], runner: Runner) -> None:
            for block in in_blocks(map(formulation.encode, filter(len, batches)), size):
                step(block, runner)

        run.source.map(of_shard, run.runner)

    return over_blocks


def _plain_split(
    over_rows: _Pass, formulation: Formulation, shares: tuple[float, ...]
) -> PlainSplit:
    """Where each group's lots are cut depends on all of them, so this holds 8 bytes a row."""
    sizes = formulation.allocation.groups.available
    seed = formulation.options.seed
    tickets = np.empty(sizes.sum(), np.uint64)
    filled = 0

    def note(rows: Rows, runner: Runner) -> None:
        nonlocal filled
        runner.announce("drawing lots")
        tickets[filled : filled + len(rows)] = tickets_of(rows.codes, rows.lots(seed), len(sizes))
        filled += len(rows)

    over_rows(note)
    return PlainSplit(sizes, shares, seed, tickets)


def _report(run: Run, census: Census, formulation: Formulation) -> Report:
    options = formulation.options
    groups = formulation.allocation.groups
    report = filling.before_search(run.request, census, formulation.allocation, run.notes)
    return replace(
        filling.with_warnings(report, cautions(formulation.encoder, options)),
        k=census.rows,
        optimal=False,
        guarantee=None,
        groups=filling.group_reports(groups, groups.available.tolist()),
        **filling.timing(options, run.trace, run.runner.seconds),
    )
