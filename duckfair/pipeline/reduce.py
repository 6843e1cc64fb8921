"""Past the memory budget, or on a cluster: reduce each block of rows to its candidates.

The objective says which rows those are. The union is solved once: reducing it again and again would
have no proven factor.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from duckfair.messages import Message
from duckfair.pipeline.encode.rows import Rows
from duckfair.pipeline.formulate import Formulation
from duckfair.pipeline.read.batch import Batch
from duckfair.pipeline.ties import settled
from duckfair.scan import Array
from duckfair.scan.runner import Runner
from duckfair.solve.blocks import WholeTable

_HARMLESS_BYTES = 64 << 20  # Candidates this small are not worth a warning.


class Candidates(NamedTuple):
    """The rows that stand for a table, or for a part of it."""

    rows: Rows
    drop_radius: float | None = None
    """Every row left out is this close to a kept row, or to one left in its stratum."""
    multiplicities: Array | None = None
    """How many rows each stands for, if they were drawn for a sum over all."""

    @staticmethod
    def joined(parts: Sequence["Candidates"]) -> "Candidates":
        radii = [part.drop_radius for part in parts if part.drop_radius is not None]
        multiplicities = [part.multiplicities for part in parts if part.multiplicities is not None]
        return Candidates(
            Rows.joined([part.rows for part in parts]),
            max(radii, default=None),
            np.concatenate(multiplicities) if multiplicities else None,
        )

    def warnings(self, row_bytes: int, budget: int) -> list[Message]:
        if self.drop_radius is None or len(self.rows) * row_bytes <= max(budget, _HARMLESS_BYTES):
            return []
        outgrown = Message(
            "too many candidates",
            "the candidates, k for each group of each block, outgrew it.",
            lambda say: f"Raise it so that blocks are larger, or lower {say.argument('k')}.",
            about="memory_limit",
        )
        return [outgrown]


@dataclass(frozen=True)
class Reducer:
    formulation: Formulation
    kept: Rows
    table_rows: int
    block_rows: int

    def reduce(self, batches: Iterator[Batch], runner: Runner) -> Candidates:
        parts = [Candidates(self.formulation.no_rows())]
        seen = 0
        free = map(self.formulation.encode_free, filter(len, batches))
        for block in in_blocks(free, self.block_rows):
            runner.announce(f"finding candidates: {seen:,} rows")
            parts.append(self._of_block(block, runner))
            seen += len(block)
        return Candidates.joined(parts)

    def _of_block(self, block: Rows, runner: Runner) -> Candidates:
        formulation = self.formulation
        problem = formulation.problem(block, self.kept, runner)
        salt = int(block.ids[0])
        table = WholeTable(self.table_rows, formulation.group_sizes, formulation.options, salt)
        rows, radius, multiplicities = formulation.objective.reduce(problem, table)
        whole = multiplicities is None and len(rows) == len(block)
        rows = rows if whole else settled(formulation, block, rows)
        return Candidates(block[rows], None if whole else radius, multiplicities)


def in_blocks(parts: Iterator[Rows], size: int) -> Iterator[Rows]:
    """Cut at fixed counts of rows, so that blocks do not depend on how batches arrive.

    Each block overwrites the one before it.
    """
    block = None
    filled = 0
    for rows in parts:
        while len(rows):
            block = block or rows.empty(size)
            part, rows = rows[: size - filled], rows[size - filled :]
            block.put(filled, part)
            filled = (filled + len(part)) % size
            if not filled:
                yield block
    if block and filled:
        yield block[:filled]
