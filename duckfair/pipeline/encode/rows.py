"""Rows once they are points: with their ids and their groups."""

from collections.abc import Sequence
from dataclasses import dataclass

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

    def empty(self, length: int) -> "Rows":
        """Room for `length` rows like these."""
        codes = np.empty((length, *self.codes.shape[1:]), self.codes.dtype)
        return Rows(np.empty(length, self.ids.dtype), self.space.empty(length), codes)

    def put(self, start: int, rows: "Rows") -> None:
        place = slice(start, start + len(rows))
        self.ids[place], self.codes[place] = rows.ids, rows.codes
        self.space.put(start, rows.space)

    @staticmethod
    def joined(parts: Sequence["Rows"]) -> "Rows":
        return Rows(
            np.concatenate([part.ids for part in parts]),
            Space.joined([part.space for part in parts]),
            np.concatenate([part.codes for part in parts]),
        )
