"""Past the memory budget, or on a cluster: reduce each block of rows to its candidates.

A block keeps at least k GMM picks of each stratum, which is what the proofs for a union of
blocks need, and its part of the pool that the search draws on. The union is solved once: reducing
it again and again would have no proven factor.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from duckfair.pipeline.encode.rows import Rows
from duckfair.pipeline.formulate import Formulation
from duckfair.pipeline.read.batch import Batch
from duckfair.scan import Array
from duckfair.scan.gmm import traverse
from duckfair.scan.grid import outermost_rows
from duckfair.scan.ragged import merged
from duckfair.scan.runner import Runner
from duckfair.solve.score.candidates import of_block
from duckfair.solve.search import candidates
from duckfair.solve.search.effort import Effort
from duckfair.solve.search.medoids.draw import draw_pool

_SMALLEST_BLOCK = 4096  # Rows. Smaller blocks would keep most of theirs.
_LARGEST_BLOCK = 1 << 21  # DuckDB waits while a block is reduced, and cannot be interrupted.
_HARMLESS_BYTES = 64 << 20  # Candidates this small are not worth a warning.


@dataclass(frozen=True)
class Summary:
    """The rows that stand for a table, or for a part of it."""

    rows: Rows
    drop_radius: float | None = None
    """Every row left out is this close to a kept row, or to one left in its stratum."""
    weights: Array | None = None
    """How many rows each stands for, if they were drawn for a sum over all."""

    @staticmethod
    def joined(parts: Sequence["Summary"]) -> "Summary":
        radii = [part.drop_radius for part in parts if part.drop_radius is not None]
        weights = [part.weights for part in parts if part.weights is not None]
        return Summary(
            Rows.joined([part.rows for part in parts]),
            max(radii, default=None),
            np.concatenate(weights) if weights else None,
        )

    def warnings(self, row_bytes: int, budget: int) -> list[str]:
        if self.drop_radius is None or len(self.rows) * row_bytes <= max(budget, _HARMLESS_BYTES):
            return []
        return [
            "memory_limit: the candidates, k for each group of each block, outgrew it. Raise it so "
            "that blocks are larger, or lower k."
        ]


def block_size(budget_rows: int) -> int:
    return int(np.clip(budget_rows, _SMALLEST_BLOCK, _LARGEST_BLOCK))


@dataclass(frozen=True)
class Reducer:
    formulation: Formulation
    kept: Rows
    effort: Effort
    table_rows: int
    budget_rows: int
    min_distance: float | None

    def summarise(self, batches: Iterator[Batch], runner: Runner) -> Summary:
        parts, seen = [Summary(self.formulation.no_rows())], 0
        for block in self._blocks(batches):
            runner.announce(f"finding candidates: {seen:,} rows")
            if self.formulation.weighted:
                parts.append(self._draw(block, runner))
            else:
                rows, radius = self._reduce(block, runner)
                parts.append(Summary(block[rows], radius if len(rows) < len(block) else None))
            seen += len(block)
        return Summary.joined(parts)

    def _blocks(self, batches: Iterator[Batch]) -> Iterator[Rows]:
        """Cut at fixed counts of rows, so that blocks do not depend on how batches arrive."""
        size = block_size(self.budget_rows)
        block, filled = self.kept.empty(size), 0
        for rows in map(self.formulation.encode_free, filter(len, batches)):
            while len(rows):
                part, rows = rows[: size - filled], rows[size - filled :]
                block.put(filled, part)
                filled = (filled + len(part)) % size
                if not filled:
                    yield block
        if filled:
            yield block[:filled]

    def _draw(self, block: Rows, runner: Runner) -> Summary:
        problem = self.formulation.problem(block, self.kept, runner)
        sizes, salt = self.formulation.group_sizes, int(block.ids[0])
        rows, weights = draw_pool(problem, self.effort, sizes, self.table_rows, salt)
        return Summary(block[rows], np.inf, weights)

    def _reduce(self, block: Rows, runner: Runner) -> tuple[Array, float]:
        problem = self.formulation.problem(block, self.kept, runner)
        quotas, width = problem.quotas, block.space.width
        size = candidates.pool_size(self.effort, quotas.most, width)
        fractions = candidates.pool_fractions(
            quotas, self.formulation.group_sizes, self.table_rows, size
        )
        depths = np.full(quotas.strata, quotas.most)
        if not quotas.overlap:
            depths = np.maximum(depths, candidates.scan_depths(quotas, self.table_rows * width))
        large = problem.sizes > depths + 1

        def walk(stratum: int) -> tuple[Array, float]:
            found = traverse(problem.tiles, depths[stratum] + 1, problem.kept, runner, stratum)
            return found.rows, float(found.distances[-1])

        walks = runner.map(walk, np.flatnonzero(large).tolist())
        parts = [np.flatnonzero(~large[problem.strata]), candidates.hash_sample(problem, fractions)]
        radius = max((radius for _, radius in walks), default=0.0)
        cells = size * len(block) // self.table_rows
        parts.append(outermost_rows(block.space, problem.strata, cells, runner))
        if block.scores is not None and quotas.most:
            parts.append(of_block(problem, radius, self.min_distance))
        return merged(parts + [rows for rows, _ in walks]), radius
