from typing import final

from duckfair.scan import Array
from duckfair.scan.near.tiles import Tiles
from duckfair.scan.ragged import Ragged

SMALL: int
SPENT: float

@final
class FarthestFirst:
    rows: Array
    proxies: Array
    floors: Array
    done: int
    tile_size: float
    def __init__(self, tiles: Tiles, groups: Ragged, turns: Array, initial: Array) -> None: ...
    def ceiling(self, group: int) -> float: ...
    def set_floor(self, group: int, floor: float) -> int: ...
    def catch_up(self, group: int, start: int, stop: int) -> None: ...
    def reaching(self, group: int) -> tuple[Array, Array]: ...
    def take_turns(self, work: float) -> bool: ...
