from enum import IntEnum
from typing import final

from duckfair.scan import Array

MOST_NARROW: int

class Kind(IntEnum):
    SQUARES = 0
    ABSOLUTES = 1
    LARGEST = 2
    UNEQUAL = 3
    GOWER = 4
    JACCARD = 5
    BITS = 6
    LOOKUP = 7
    GOWER_SETS = 8
    JACCARD_SETS = 9

@final
class Points:
    count: int
    width: int
    estimated: bool
    def __init__(
        self, values: Array, kind: int, costs: Array, scales: Array | None = None
    ) -> None: ...
    def paired(self, rows: Array, others: Array, which: Array) -> Array: ...
    def matrix(self, rows: Array, out: Array) -> None: ...
    def hashes(self, seed: int) -> Array: ...
    def proxies_from(self, point: Array) -> Array: ...

@final
class Columns:
    def __init__(self, points: Points, count: int) -> None: ...
    @staticmethod
    def of(points: Points, rows: Array) -> Columns: ...
    def proxies(self, points: Array) -> Array: ...
