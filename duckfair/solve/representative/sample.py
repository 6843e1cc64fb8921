"""A problem's sample, balanced or plain, and what a block of rows can do towards it."""

from functools import partial

import numpy as np
from numpy.random import Generator

from duckfair.errors import counted
from duckfair.request.options import Options
from duckfair.scan import Array
from duckfair.scan.lots import lots, lowest_lots
from duckfair.scan.ragged import in_order_of
from duckfair.solve.problem import Problem, Solution
from duckfair.solve.representative.chances import Weights, chances_of
from duckfair.solve.representative.deal import MOST_CAREFUL_ROWS
from duckfair.solve.representative.draw import Draw, by_group, deals_for, finest_units, power_of_two
from duckfair.solve.representative.energy import energy_of_first_hand
from duckfair.solve.representative.features import near_order

# Between them, blocks pass on about this many rows, which the last steps take in a fraction of a
# second. The report's figures come from those rows too.
ROWS_FROM_BLOCKS = 250_000

# But they pass on at least this many for each pick, which is what the careful deals start from.
_FEWEST_A_PICK = 16

# A balanced draw from a random pool does at best this many times as well as a plain draw.
_POOL_A_PICK = 300

# A smaller pool would save no time, and the report's figures need this many.
_FEWEST_IN_POOL = 100_000


def balanced(problem: Problem, options: Options) -> Solution:
    """A sample whose columns are distributed as the table's are. About O(n log n)."""
    problem.runner.announce("ordering the rows")
    draw = start(problem, in_near_order(problem), options)
    certain, draw = draw.without_certain()
    problem.note("order the rows", "by group, and within each along a k-d tree")

    problem.runner.announce("dealing the rows")
    deals = deals_for(options.effort, problem.quotas.most, len(problem.space))
    drawn, last = draw.finished(deals)
    careful = sum(bool(each.window) for each in deals)
    how = f"{counted(len(deals), 'deal')}, {careful or 'none'} of them with all near pairs measured"
    problem.note("deal and keep a hand", how)

    rows = draw.random.permutation(np.append(certain, drawn))
    estimate = partial(energy_of_first_hand, last, problem.runner) if careful else None
    return Solution(rows, len(problem.space), estimate_energy=estimate)


def plain(problem: Problem, options: Options) -> Solution:
    """The stratified random sample. O(n), or O(n log n) with `row_weight`."""
    own_lots = _lots(problem)
    if problem.row_weights is None:
        rows = lowest_lots(own_lots, problem.strata, problem.quotas.low)
        problem.note("draw at random", "each group gives its rows with the lowest lots")
    else:
        certain, draw = start(problem, in_order_of(own_lots), options).without_certain()
        rows = np.append(certain, draw.finished_at_once())
        problem.note("draw at random", "each row's chance follows its weight")
    # The lots themselves would put the groups that give most of their rows last.
    return Solution(rows[in_order_of(lots(own_lots[rows], seed=0))], len(problem.space))


def rows_wanted(counts: Array, sizes: Array, options: Options) -> Array:
    """(groups,) how many rows each group must give, if a source takes them at random beforehand."""
    times = 1 if options.algorithm == "random" else _POOL_A_PICK
    wanted = max(times, _FEWEST_IN_POOL / counts.sum()) * counts
    return np.minimum(np.ceil(wanted), sizes).astype(np.int64)


def of_block(block: Problem, cutoff: Array, rows: int, options: Options) -> tuple[Array, Array]:
    """Take the first steps on one block of a table of so many `rows`, whose groups have `cutoff`.

    Returns the rows that still have a chance, and the weight that each now stands for. Within each
    group those add up to the block's whole weight, so the cutoffs stay as they were.
    """
    k = block.quotas.most
    finest = finest_units(k, rows)
    units = 1  # With no careful deal to come, the block can finish its part of the draw.
    if k <= MOST_CAREFUL_ROWS:
        units = min(power_of_two(max(ROWS_FROM_BLOCKS // k, _FEWEST_A_PICK)), finest)
    if options.algorithm == "random":
        order = in_order_of(_lots(block))
        finest = units
    elif units == 1:
        order = near_order(block.space, block.runner)
    else:  # Later deals will make up for this rougher order, which is much quicker to find.
        order = np.concatenate([*map(block.tiles.rows, range(block.quotas.groups))])
    random = np.random.default_rng([options.seed % 2**64, int(_lots(block).sum())])
    draw = _draw(block, order, cutoff, random).narrowed(finest, units)
    weights = draw.chances * cutoff[draw.groups]
    own = weights_of(block)[draw.rows]
    return draw.rows, np.where(own > cutoff[draw.groups], own, weights)


def start(problem: Problem, order: Array, options: Options) -> Draw:
    """The draw before its first step, with each group's rows in `order`."""
    # Other rows get other coins. Partitions may well have the same values, but not the same lots.
    salt = _lots(problem).sum() if options.partition_by else 0
    random = np.random.default_rng([options.seed % 2**64, int(problem.space.ranks.sum()), salt])
    return _draw(problem, order, cutoffs_of(problem), random)


def in_near_order(problem: Problem) -> Array:
    """It depends on the rows' values, and among copies on their lots, but not on their order."""
    rows = in_order_of(problem.space.ranks, _lots(problem))
    return rows[near_order(problem.space[rows], problem.runner)]


def weights_of(problem: Problem) -> Array:
    """(n,) how much of the table each row stands for: in rows, or else in `row_weight`."""
    if problem.multiplicities is not None:
        return problem.multiplicities
    return np.ones(len(problem.space)) if problem.row_weights is None else problem.row_weights


def cutoffs_of(problem: Problem) -> Array:
    """(groups,) how much of the table a pick stands for, unless it weighs more on its own."""
    weights = weights_of(problem)
    if problem.row_weights is None:
        return np.bincount(problem.strata, weights) / problem.quotas.low
    order = in_order_of(_lots(problem))  # The last bits of a sum depend on its order.
    in_order = Weights.of(weights[order], problem.strata[order], problem.quotas.groups)
    return in_order.cutoffs(problem.quotas.low)


def _draw(problem: Problem, order: Array, cutoff: Array, random: Generator) -> Draw:
    rows = by_group(order, problem.strata)
    groups = problem.strata[rows].astype(np.int32)
    chances = chances_of(weights_of(problem)[rows], cutoff[groups])
    return Draw(problem.space, rows, groups, chances, cutoff / cutoff.max(), random, problem.runner)


def _lots(problem: Problem) -> Array:
    assert problem.lots is not None
    return problem.lots
