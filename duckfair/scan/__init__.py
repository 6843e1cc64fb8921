"""Passes over rows, whatever the objective.

distance   metrics, and rows as the points that they measure
farthest   the farthest-first traversal
near       which rows are near which
grid       one row for each cell of a grid
loops      the innermost loops, in C
lots       a row's number that looks random, for ties and draws; `mixing` is its kernel
ragged     lists of lists, and orders that are the same on every processor
sums       sums that do not depend on the rows' order
runner     the threads and the clock of one request
"""

from functools import cached_property
from typing import Any, TypeVar

from numpy.typing import NDArray

Array = NDArray[Any]
Value = TypeVar("Value")


class cached(cached_property[Value]):
    """A cached property that takes no lock.

    Python 3.11's own holds one lock for all instances, which a paused request would keep.
    """

    def __get__(self, instance: Any, owner: type | None = None) -> Any:
        if instance is None:
            return self
        return instance.__dict__.setdefault(self.attrname, self.func(instance))
