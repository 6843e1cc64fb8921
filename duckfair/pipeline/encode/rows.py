"""Rows once they are points: with their ids and their groups."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from duckfair.scan import Array
from duckfair.scan.distance.space import Space
from duckfair.scan.lots import lots


@dataclass(slots=True)
class Rows:
    ids: Array
    space: Space
    codes: Array
    """Each row's group, as its place in the allocation; with overlap, a bit for each group."""
    scores: Array | None = None
    keys: Array | None = None
    row_weights: Array | None = None
    """As in `Batch`."""

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, rows: Array | slice) -> "Rows":
        optional = [None if each is None else each[rows] for each in self._optional()]
        return Rows(self.ids[rows], self.space[rows], self.codes[rows], *optional)

    def lots(self, seed: int, rows: Array | slice = slice(None)) -> Array:
        """The lots of some rows. They come from the user's `key`, or else from the ids."""
        return lots((self.ids if self.keys is None else self.keys)[rows], seed)

    def empty(self, length: int) -> "Rows":
        """Room for `length` rows like these."""

        def like(values: Array) -> Array:
            return np.empty((length, *values.shape[1:]), values.dtype)

        optional = [None if each is None else like(each) for each in self._optional()]
        return Rows(like(self.ids), self.space.empty(length), like(self.codes), *optional)

    def put(self, start: int, rows: "Rows") -> None:
        place = slice(start, start + len(rows))
        self.ids[place] = rows.ids
        self.codes[place] = rows.codes
        self.space.put(start, rows.space)
        for own, theirs in zip(self._optional(), rows._optional(), strict=True):
            if own is not None and len(rows):
                own[place] = theirs

    @staticmethod
    def joined(parts: Sequence["Rows"]) -> "Rows":
        whole = parts[0].empty(sum(map(len, parts)))
        start = 0
        for part in parts:
            whole.put(start, part)
            start += len(part)
        return whole

    def _optional(self) -> tuple[Array | None, ...]:
        return self.scores, self.keys, self.row_weights
