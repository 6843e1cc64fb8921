from typing import final

from duckfair.scan import Array
from duckfair.scan.near.index import Pairs

@final
class DualWeights:
    work: float
    def __init__(
        self, pairs: Pairs, clearances: Array, groups: Array, group_count: int
    ) -> None: ...
    def set_level(self, level: float) -> bool: ...
    def price(self) -> tuple[float, Array]: ...
    def shift(self, counts: Array, sharpness: float) -> None: ...
