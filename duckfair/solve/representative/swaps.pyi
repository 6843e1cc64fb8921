from typing import final

from duckfair.scan import Array

MOST_HANDS: int

@final
class EnergySwaps:
    hands: Array
    def __init__(
        self,
        hands: Array,
        count: int,
        groups: Array,
        rows: Array,
        weights: Array,
        features: Array,
        own: float,
    ) -> None: ...
    def open(self, slots: Array, movable: Array) -> None: ...
    def measure(self, first: int, distances: Array, squares: Array) -> None: ...
    def improve(self, reach: int, sweeps: int) -> None: ...
