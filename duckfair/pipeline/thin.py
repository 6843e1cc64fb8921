"""What thinning needs of the pipeline: kept rows in any number, and tables beyond memory.

Beyond memory it is still exact. Each pass holds, of the rows that nothing taken so far covers, as
many as fit and come first. Those are thinned, and the passes go on until no such row is left.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from duckfair.pipeline.encode.rows import Rows
from duckfair.pipeline.formulate import Formulation
from duckfair.pipeline.read.batch import Batch, Source
from duckfair.scan import Array
from duckfair.scan.near.index import Index
from duckfair.scan.runner import Runner
from duckfair.solve.problem import Problem
from duckfair.solve.thinning.search import thin
from duckfair.solve.tools.tally import Tally

# Wide kept rows are compared this many at a time, so that their packed copy stays in the cache.
_SLAB_ROWS = 4096


def clear_of(kept: Rows, rows: Rows, level: float, runner: Runner) -> tuple[Rows, Array]:
    """The rows that are beyond `level` from every kept row, and their proxies to the nearest.

    It costs the product of the two at most. Kept rows are never compared with each other.
    """
    if not (len(kept) and len(rows)):
        return rows, np.full(len(rows), np.inf)
    runner.announce(f"thinning: comparing with {len(kept):,} kept rows")
    step = len(kept) if kept.space.suits_a_tree else _SLAB_ROWS

    def nearest_in(starts: range) -> Array:
        nearest = np.full(len(rows), np.inf)
        for start in starts:
            runner.checkpoint()
            slab = Index(kept.space[start : start + step], runner)
            np.minimum(nearest, slab.nearest(rows.space).first, out=nearest)
        return nearest

    starts = range(0, len(kept), step)
    threads = min(runner.threads, len(starts))
    portions = [starts[first::threads] for first in range(threads)]
    clearances = np.minimum.reduce(runner.map(nearest_in, portions))
    clear = np.flatnonzero(clearances > level)
    return rows[clear], clearances[clear]


def least_proxy_after_thinning(
    new: Rows, among_new: float | None, clearances: Array, runner: Runner
) -> float:
    """From a new row to another or to a kept row. `among_new` is measured if it is not known."""
    if among_new is None:
        among_new = Index(new.space, runner).nearest().first.min(initial=np.inf)
    return float(min(among_new, clearances.min(initial=np.inf)))


def thin_in_passes(
    source: Source, formulation: Formulation, kept: Rows, size: int, runner: Runner
) -> Rows:
    """Return the new rows, holding about `size` others at a time."""
    level = formulation.level
    quotas = formulation.problem(kept[:0], kept[:0], runner).quotas
    sieve = _Sieve(formulation, kept, level, np.zeros_like(quotas.high), size)
    while True:
        rows = sieve.first(Rows.joined(source.map(sieve.sift, runner)))
        problem, tally = sieve.posed(rows, runner)
        new = thin(problem, np.arange(len(rows)), level, tally).rows
        sieve = replace(sieve, taken=Rows.joined([sieve.taken, rows[new]]))
        if len(rows) < size:
            return sieve.taken[len(kept) :]


@dataclass(frozen=True)
class _Sieve:
    formulation: Formulation
    taken: Rows
    """The kept rows, and then those of earlier passes."""
    level: float
    held: Array
    """How many of those new rows each group has."""
    size: int

    def sift(self, batches: Iterator[Batch], runner: Runner) -> Rows:
        index = Index(self.taken.space, runner)
        parts = [self.taken[:0]]
        for rows in map(self.formulation.encode_free, filter(len, batches)):
            runner.announce(f"thinning: {len(self.taken):,} rows taken")
            problem, tally = self.posed(rows, runner)
            rows = rows[tally.open_strata()[problem.strata]]
            parts.append(rows[index.nearest(rows.space).first > self.level])
            if sum(map(len, parts)) > 2 * self.size:
                parts = [self.first(Rows.joined(parts))]
        return self.first(Rows.joined(parts))

    def posed(self, rows: Rows, runner: Runner) -> tuple[Problem, Tally]:
        problem = self.formulation.problem(rows, self.taken[:0], runner)
        quotas = problem.quotas
        return problem, Tally(quotas.groups_of, quotas.low, quotas.high, self.held)

    def first(self, rows: Rows) -> Rows:
        """The `size` rows that come first, in order."""
        ranks = rows.space.ranks
        if rows.scores is not None:
            turns = -rows.scores
        else:  # Ranks are uniform, so this is about a row's place within its smallest group.
            groups = self.formulation.groups_of(rows.codes)
            sizes = self.formulation.allocation.groups.available
            smallest = np.full(len(rows), sizes.sum() + 1)
            np.minimum.at(smallest, groups.owners, sizes[groups.items])
            turns = ranks * smallest.astype(float)
        return rows[np.lexsort((self.formulation.precedence(rows), ranks, turns))[: self.size]]
