from typing import final

from duckfair.scan import Array
from duckfair.scan.distance.points import Points

@final
class CliqueCover:
    order: Array
    cliques: Array
    pairs: int
    def __init__(
        self,
        centres: Points,
        rows: Array,
        radii: Array,
        clearances: Array,
        middle: Array,
        picks: int,
    ) -> None: ...
    def reorder(self, order: Array) -> None: ...
    def attempt(self, level: float) -> float: ...
    def least_level(self, floor: float, proven: float, bisections: int) -> float: ...
