from enum import IntEnum
from typing import final

from duckfair.scan import Array
from duckfair.scan.distance.space import Space
from duckfair.solve.tools.tally import Tally

class DistanceForm(IntEnum):
    straight = 0
    square = 1
    arc = 2

@final
class Picker:
    rows: Array
    count: int
    def __init__(
        self,
        space: Space,
        scores: Array,
        strata: Array,
        clearances: Array,
        tally: Tally,
        k: int,
        spread: float,
        form: int,
        unit: float,
        plan: Array | None = None,
    ) -> None: ...
    def restart(self, spread: float) -> None: ...
    def advance(self, work: float) -> int: ...
