from collections.abc import Sequence
from typing import final

from duckfair.scan import Array
from duckfair.scan.distance.points import Points
from duckfair.scan.distance.products import Panels
from duckfair.scan.near.tiles import Tiles

STRIP_ROWS: int

@final
class Nearest:
    first: Array
    second: Array
    which: Array
    def __init__(self, count: int) -> None: ...
    def by_columns(
        self, rows: Points, targets: Points, own: bool, start: int, stop: int
    ) -> None: ...

@final
class PairBuffer:
    def __init__(self, room: int) -> None: ...
    def take(self) -> list[Array]: ...

@final
class TileFinder:
    def __init__(self, tiles: Tiles) -> None: ...
    @property
    def least_room(self) -> int: ...
    def pairs(
        self, points: Points, levels: Array, own: bool, out: PairBuffer, start: int, stop: int
    ) -> int: ...

@final
class ProductFinder:
    def __init__(self, targets: Points, panels: Panels, rough: bool = False) -> None: ...
    @property
    def least_room(self) -> int: ...
    def nearest(self, found: Nearest, rows: Points, own: bool, start: int, stop: int) -> None: ...
    def pairs(
        self, points: Points, levels: Array, own: bool, out: PairBuffer, start: int, stop: int
    ) -> int: ...
    def proxies(self, points: Points) -> Array: ...

def link_pairs(
    parts: Sequence[tuple[Array, Array, Array]], count: int
) -> tuple[Array, Array, Array]: ...
def nth_lowest(matrix: Array, place: int) -> Array: ...
