"""Thinning beyond memory, which is still exact.

Each pass holds, of the rows that nothing taken so far covers, as many as fit and come first. Those
are thinned, and the passes go on until no such row is left.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from duckfair.pipeline.encode.rows import Rows
from duckfair.pipeline.formulate import Formulation
from duckfair.pipeline.read.batch import Batch, Source
from duckfair.scan import Array
from duckfair.scan.nearest import Targets
from duckfair.scan.runner import Runner
from duckfair.solve.thinning import Allowance, thin


def thin_in_passes(
    source: Source, formulation: Formulation, kept: Rows, distance: float, size: int, runner: Runner
) -> Rows:
    """Return the new rows, holding about `size` others at a time."""
    start = formulation.problem(kept[:0], kept, runner)
    level = float(start.units.levels(np.array(distance)))
    sieve = _Sieve(formulation, kept, level, start.quotas.high.copy(), size)
    while True:
        rows = sieve.first(Rows.joined(source.map(sieve.sift, runner)))
        order, points = np.arange(len(rows)), kept.space.points[:0]
        new = thin(rows.space, order, points, level, sieve.allowance(rows, runner), runner).rows
        sieve = replace(sieve, taken=Rows.joined([sieve.taken, rows[new]]))
        if len(rows) < size:
            return sieve.taken[len(kept) :]


@dataclass(frozen=True)
class _Sieve:
    formulation: Formulation
    taken: Rows
    """The kept rows, and then those of earlier passes."""
    level: float
    left: Array
    """As in `Allowance`."""
    size: int

    def sift(self, batches: Iterator[Batch], runner: Runner) -> Rows:
        targets, parts = Targets(self.taken.space), [self.taken[:0]]
        for rows in map(self.formulation.encode_free, filter(len, batches)):
            runner.announce(f"thinning: {len(self.taken):,} rows taken")
            rows = rows[self.allowance(rows, runner).has(np.arange(len(rows)))]
            parts.append(rows[targets.nearest(rows.space, runner).first > self.level])
            if sum(map(len, parts)) > 2 * self.size:
                parts = [self.first(Rows.joined(parts))]
        return self.first(Rows.joined(parts))

    def allowance(self, rows: Rows, runner: Runner) -> Allowance:
        problem = self.formulation.problem(rows, self.taken[:0], runner)
        return Allowance(problem.strata, problem.quotas.groups_of, self.left)

    def first(self, rows: Rows) -> Rows:
        """The `size` rows that come first, in order."""
        ranks = rows.space.ranks
        if rows.scores is not None:
            turns = -rows.scores
        else:  # Ranks are uniform, so this is about a row's place within its smallest group.
            groups = self.formulation.groups_of(rows.codes)
            sizes = np.array([share.available for share in self.formulation.allocation.shares])
            smallest = np.full(len(rows), sizes.sum() + 1)
            np.minimum.at(smallest, groups.owners, sizes[groups.items])
            turns = ranks * smallest.astype(float)
        return rows[np.lexsort((ranks, turns))[: self.size]]
