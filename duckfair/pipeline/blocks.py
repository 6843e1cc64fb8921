"""Past the memory budget, or on a cluster: reduce each block of rows to a coreset.

A block keeps at least k GMM picks of each stratum, which is what the proofs for a union of
coresets need, and its part of the pool that the search draws on. The union is solved once: reducing
it again and again would have no proven factor.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from duckfair.pipeline.batch import Batch
from duckfair.pipeline.rows import Rows
from duckfair.pipeline.setting import Setting
from duckfair.scan.gmm import traverse
from duckfair.scan.jit import Array
from duckfair.scan.runner import Runner
from duckfair.solve import coreset
from duckfair.solve.effort import Effort

_FEWEST_ROWS = 4096
_MOST_ROWS = 1 << 21  # DuckDB waits while a block is reduced, and cannot be interrupted.


@dataclass(frozen=True)
class Summary:
    """The rows that stand for a table, or for a part of it."""

    rows: Rows
    reach: float = 0.0
    """Every row left out is within this distance of a kept row, or of one left in its stratum."""
    dropped: int = 0

    @staticmethod
    def joined(parts: Sequence["Summary"]) -> "Summary":
        rows = Rows.joined([part.rows for part in parts])
        return Summary(rows, max(part.reach for part in parts), sum(part.dropped for part in parts))


@dataclass(frozen=True)
class Reducer:
    setting: Setting
    kept: Rows
    effort: Effort
    table_rows: int
    budget_rows: int

    def summarise(self, batches: Iterator[Batch], runner: Runner) -> Summary:
        parts, seen = [Summary(self.setting.no_rows())], 0
        for block in self._blocks(batches):
            runner.announce(f"finding candidates: {seen:,} rows")
            rows, reach = self._reduce(block, runner)
            parts.append(Summary(block[rows], reach, len(block) - len(rows)))
            seen += len(block)
        return Summary.joined(parts)

    def _blocks(self, batches: Iterator[Batch]) -> Iterator[Rows]:
        """Cut at fixed counts of rows, so that blocks do not depend on how batches arrive."""
        size = int(np.clip(self.budget_rows, _FEWEST_ROWS, _MOST_ROWS))
        block, filled = self.kept.empty(size), 0
        for rows in map(self.setting.encode_free, filter(len, batches)):
            while len(rows):
                part, rows = rows[: size - filled], rows[size - filled :]
                block.put(filled, part)
                filled = (filled + len(part)) % size
                if not filled:
                    yield block
        if filled:
            yield block[:filled]

    def _reduce(self, block: Rows, runner: Runner) -> tuple[Array, float]:
        problem = self.setting.problem(block, self.kept, runner)
        quotas, width = problem.quotas, block.space.width
        size = coreset.pool_size(self.effort, quotas.most, width)
        fractions = coreset.pool_fractions(quotas, self.setting.group_sizes, self.table_rows, size)
        depths = np.full(quotas.strata, quotas.most)
        if not quotas.overlap:
            depths = np.maximum(depths, coreset.scan_depths(quotas, self.table_rows * width))
        large = problem.sizes > depths + 1

        def walk(stratum: int) -> tuple[Array, float]:
            found = traverse(problem.tiles, depths[stratum] + 1, problem.kept, runner, stratum)
            return found.rows, float(found.distances[-1])

        walks = runner.map(walk, np.flatnonzero(large).tolist())
        parts = [np.flatnonzero(~large[problem.strata]), coreset.hash_sample(problem, fractions)]
        rows = coreset.merged(parts + [rows for rows, _ in walks])
        return rows, max((reach for _, reach in walks), default=0.0)
