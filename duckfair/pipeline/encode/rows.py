"""Rows once they are points: with their ids and their groups."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from duckfair.scan.jit import Array
from duckfair.scan.space import Space


@dataclass(frozen=True)
class Rows:
    ids: Array
    space: Space
    codes: Array
    """Each row's group, as its place in the allocation; with overlap, a bit for each group."""

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, rows: Array | slice) -> "Rows":
        return Rows(self.ids[rows], self.space[rows], self.codes[rows])

    @property
    def _arrays(self) -> tuple[Array, ...]:
        return self.ids, self.space.points, self.space.ranks, self.codes

    def empty(self, length: int) -> "Rows":
        """Room for `length` rows like these."""
        ids, points, ranks, codes = (
            np.empty((length, *a.shape[1:]), a.dtype) for a in self._arrays
        )
        return Rows(ids, replace(self.space, points=points, ranks=ranks), codes)

    def put(self, start: int, rows: "Rows") -> None:
        for mine, theirs in zip(self._arrays, rows._arrays, strict=True):
            mine[start : start + len(rows)] = theirs

    @staticmethod
    def joined(parts: Sequence["Rows"]) -> "Rows":
        whole, start = parts[0].empty(sum(map(len, parts))), 0
        for part in parts:
            whole.put(start, part)
            start += len(part)
        return whole
