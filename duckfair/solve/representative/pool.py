"""From all of a group's rows to a pool that holds its count several times over."""

import numpy as np
from numpy.random import Generator

from duckfair.scan import Array
from duckfair.solve.blocks import Reduced, Table
from duckfair.solve.problem import Problem
from duckfair.solve.representative.chances import halve, pivotal
from duckfair.solve.representative.features import column_scales

# Blocks keep about this many rows between them, and so many times the sample at least and at most.
_FROM_BLOCKS, _TIMES = 250_000, (16, 1024)


def draw_pool(problem: Problem, rows: Array, times: int, random: Generator) -> Array:
    """Draw `times` each group's count of `rows`, which have an order that keeps near ones together.

    The pool comes by group, and then in that order. A row's expected number of slots in it is
    `times` its chance, so a small group's rows are there more than once, side by side.
    """
    rows, starts = by_group(problem, rows)
    counts, weights = times * problem.quotas.low, _weights(problem, rows)
    heaviest, sizes = (each.reduceat(weights, starts[:-1]) for each in (np.maximum, np.add))
    halvings = _doublings(sizes // (heaviest * counts))
    rows = with_chances(problem, rows, starts, counts << halvings, random)
    starts = np.append(0, (counts << halvings).cumsum())
    space, seed = problem.space, int(random.integers(2**63))
    scales = column_scales(space[rows[:: len(rows) // 4096 + 1]])
    return rows[halve(space.stored, scales, rows, starts, halvings, seed) > 0]


def by_group(problem: Problem, rows: Array) -> tuple[Array, Array]:
    """The rows by group, and otherwise in their order; and where each group starts."""
    groups = problem.quotas.groups
    strata = problem.strata[rows].astype(np.min_scalar_type(groups))  # So that it sorts by radix.
    starts = np.append(0, np.bincount(strata, minlength=groups).cumsum())
    return rows[np.argsort(strata, kind="stable")], starts


def with_chances(
    problem: Problem, rows: Array, starts: Array, counts: Array, random: Generator
) -> Array:
    """Take `counts` of the groups' rows, at even steps and in proportion to their weights."""
    weights, lengths = _weights(problem, rows), np.diff(starts)
    sizes = np.add.reduceat(weights, starts[:-1])
    certain, rest = np.divmod(weights * counts.repeat(lengths), sizes.repeat(lengths))
    return rows.repeat(certain + pivotal(rest, starts, sizes, random.random(len(rows))))


def of_block(block: Problem, table: Table) -> Reduced:
    """Halve each group some times. The weights of the rows that stay add up to all its rows."""
    random = np.random.default_rng([table.options.seed % 2**64, table.salt])
    if not block.quotas.most:
        return Reduced(np.arange(0), np.inf, np.arange(0))
    times = np.clip(_FROM_BLOCKS // block.quotas.most, *_TIMES)
    halvings = _doublings(table.group_sizes // (times * block.quotas.low))
    space, scales = block.space, column_scales(block.space)
    if table.options.algorithm == "random":
        (rows, starts), scales = by_group(block, random.permutation(len(space))), 0 * scales
    else:
        rows = np.concatenate([*map(block.tiles.rows, range(block.quotas.groups))])
        starts = np.append(0, block.sizes.cumsum())
    weights = halve(space.stored, scales, rows, starts, halvings, int(random.integers(2**63)))
    stay = np.flatnonzero(weights)
    return Reduced(rows[stay], np.inf, weights[stay])


def _weights(problem: Problem, rows: Array) -> Array:
    return np.ones(len(rows), np.int64) if problem.weights is None else problem.weights[rows]


def _doublings(numbers: Array) -> Array:
    """How many times 1 can be doubled without passing each number."""
    return np.frexp(np.maximum(numbers, 1))[1].astype(np.int64) - 1
