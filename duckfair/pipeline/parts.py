"""Each row's part in a split, in about a byte a row."""

import numpy as np

from duckfair.scan import Array, cached


class PartsById:
    """Ids mostly count up, so it holds only the first of each stretch of consecutive ones.

    >>> parts = PartsById(rows=4, count=2)
    >>> parts.add(np.array([7, 8, 9, 50]), np.array([0, 1, 1, 0]))
    >>> parts.of(np.array([50, 8])).tolist()
    [0, 1]
    """

    def __init__(self, rows: int, count: int) -> None:
        self._parts = np.empty(rows, np.min_scalar_type(count - 1))
        self._filled = 0
        self._added: list[Array] = []

    def add(self, ids: Array, parts: Array) -> None:
        """Note the parts of some more rows. All must be added before any is looked up."""
        starts = np.flatnonzero(np.diff(ids, prepend=ids[0]) != 1)
        self._added.append(np.array([ids[starts], starts + self._filled]))
        self._parts[self._filled : self._filled + len(ids)] = parts
        self._filled += len(ids)

    def of(self, ids: Array) -> Array:
        """(n,) the part of each of any rows, counting from 0."""
        first_ids, places = self._stretches
        stretches = np.maximum(first_ids.searchsorted(ids, "right") - 1, 0)
        # An id that was never added means that the table has changed, which its source reports.
        return self._parts.take(ids + (places[stretches] - first_ids[stretches]), mode="clip")

    @cached
    def _stretches(self) -> Array:
        """(2, stretches) each one's first id, in order, and that row's place in `_parts`."""
        stretches = np.hstack(self._added)
        return np.ascontiguousarray(stretches[:, np.argsort(stretches[0], kind="stable")])
