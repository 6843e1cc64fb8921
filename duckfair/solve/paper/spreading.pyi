from typing import final

from duckfair.scan import Array
from duckfair.scan.distance.points import Points

@final
class Spreading:
    def __init__(
        self, points: Points, groups: Array, caps: Array, level: float, most: int
    ) -> None: ...
    @property
    def rows(self) -> Array: ...
    def add(self, stratum: int, rows: Array) -> None: ...
