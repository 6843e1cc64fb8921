"""Rows once they are points: with their ids and their groups."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from duckfair.scan import Array
from duckfair.scan.distance.space import Space


@dataclass(frozen=True)
class Rows:
    ids: Array
    space: Space
    codes: Array
    """Each row's group, as its place in the allocation; with overlap, a bit for each group."""
    scores: Array | None = None

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, rows: Array | slice) -> "Rows":
        scores = None if self.scores is None else self.scores[rows]
        return Rows(self.ids[rows], self.space[rows], self.codes[rows], scores)

    def empty(self, length: int) -> "Rows":
        """Room for `length` rows like these."""
        codes = np.empty((length, *self.codes.shape[1:]), self.codes.dtype)
        scores = None if self.scores is None else np.empty(length)
        return Rows(np.empty(length, self.ids.dtype), self.space.empty(length), codes, scores)

    def put(self, start: int, rows: "Rows") -> None:
        place = slice(start, start + len(rows))
        self.ids[place], self.codes[place] = rows.ids, rows.codes
        self.space.put(start, rows.space)
        if self.scores is not None:
            self.scores[place] = rows.scores

    @staticmethod
    def joined(parts: Sequence["Rows"]) -> "Rows":
        whole, start = parts[0].empty(sum(map(len, parts))), 0
        for part in parts:
            whole.put(start, part)
            start += len(part)
        return whole
