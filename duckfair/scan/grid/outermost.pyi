from typing import Any

from duckfair.scan import Array
from duckfair.scan.distance.space import Space

TIE_BREAK: float

def outermost(
    grid: Any, space: Space, strata: Array, scores: Array | None, rows: Array, slots: int
) -> Array | None: ...
