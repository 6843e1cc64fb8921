"""A random draw beyond memory: from all the rows to those that still have a chance.

Each of those then stands for some of the others, so that the solver can go on as it would have in
memory. The chances stay exact.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from duckfair.pipeline.encode.rows import Rows
from duckfair.pipeline.formulate import Formulation
from duckfair.pipeline.read.batch import Batch, Source
from duckfair.pipeline.reduce import Candidates, in_blocks
from duckfair.scan import Array
from duckfair.scan.lots import lots
from duckfair.scan.runner import Runner
from duckfair.solve.representative.chances import Weights
from duckfair.solve.representative.sample import ROWS_FROM_BLOCKS, of_block

# A pass for the lowest lots expects this many standard deviations more rows than it needs. Only
# repeated keys are likely to leave a group short, and that costs one more pass.
_SPARE_DEVIATIONS = 6


def narrowed(
    source: Source, formulation: Formulation, block_rows: int, measured: bool, runner: Runner
) -> Candidates:
    """The rows to draw from. If the sample is to be `measured`, they are enough for that too."""
    counts = formulation.disjoint_quotas.low
    options = formulation.options
    if not counts.any():
        return Candidates(formulation.no_rows())
    if options.algorithm == "random" and not options.row_weight:
        times = max(1, ROWS_FROM_BLOCKS / counts.sum()) if measured else 1
        return for_their_groups(_lowest_lots(source, formulation, times, runner), formulation)

    if options.row_weight:
        parts = source.map(partial(_weights, formulation, block_rows), runner)
        cutoffs = Weights.joined(parts).cutoffs(counts)
    else:
        cutoffs = formulation.group_sizes / counts
    step = partial(_first_steps, formulation, cutoffs, block_rows)
    return Candidates.joined(source.map(step, runner))


def for_their_groups(rows: Rows, formulation: Formulation) -> Candidates:
    """Rows that were taken at random from each group, with all the chances in a group alike."""
    strata = formulation.strata_of_codes[rows.codes]
    return Candidates(rows, np.inf, (formulation.group_sizes / np.bincount(strata))[strata])


def _lowest_lots(source: Source, formulation: Formulation, times: float, runner: Runner) -> Rows:
    """All of each group's rows up to some lot: about `times` its count, and never fewer than it."""
    counts = formulation.disjoint_quotas.low
    strata = formulation.strata_of_codes
    shares = (times * counts + _SPARE_DEVIATIONS * (np.sqrt(counts) + 1)) / formulation.group_sizes
    while True:
        limits = np.where(strata >= 0, shares[strata] * 2.0**64, -1)
        rows = Rows.joined(source.map(partial(_up_to, formulation, limits), runner))
        is_short = np.bincount(strata[rows.codes], minlength=len(counts)) < counts
        if not is_short.any():
            return rows
        shares[is_short] *= 4


def _up_to(
    formulation: Formulation, limits: Array, batches: Iterator[Batch], runner: Runner
) -> Rows:
    """The rows whose lot is within their group's limit. Only they are made points."""
    parts = [formulation.no_rows()]
    for batch in filter(len, batches):
        runner.announce("drawing lots")
        own = lots(batch.ids if batch.keys is None else batch.keys, formulation.options.seed)
        is_low = own <= limits[formulation.codes_of(batch)]
        parts.append(formulation.encode_free(batch.where(is_low)))
    return Rows.joined(parts)


def _weights(
    formulation: Formulation, block_rows: int, batches: Iterator[Batch], runner: Runner
) -> Weights:
    counts = formulation.disjoint_quotas.low
    found = Weights.of(np.empty(0), np.empty(0, np.int32), len(counts))
    for block in in_blocks(map(formulation.encode_free, filter(len, batches)), block_rows):
        runner.announce("finding the rows that are certain")
        assert block.row_weights is not None
        own = Weights.of(block.row_weights, formulation.strata_of_codes[block.codes], len(counts))
        found = Weights.joined([found, own]).summed_up(counts)
    return found


def _first_steps(
    formulation: Formulation,
    cutoffs: Array,
    block_rows: int,
    batches: Iterator[Batch],
    runner: Runner,
) -> Candidates:
    none = formulation.no_rows()
    parts = [Candidates(none)]
    table_rows = int(formulation.group_sizes.sum())
    for block in in_blocks(map(formulation.encode_free, filter(len, batches)), block_rows):
        runner.announce(f"drawing: block {len(parts):,}")
        problem = formulation.problem(block, none, runner)
        rows, weights = of_block(problem, cutoffs, table_rows, formulation.options)
        parts.append(Candidates(block[rows], np.inf, weights))
    return Candidates.joined(parts)
