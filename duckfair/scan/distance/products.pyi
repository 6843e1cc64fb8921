from typing import final

from duckfair.scan import Array
from duckfair.scan.distance.points import Points

@final
class Panels:
    count: int
    def __init__(self, count: int, origin: Array) -> None: ...
    def fill(self, points: Points, start: int, stop: int) -> None: ...

@final
class Strip:
    def __init__(self, panels: Panels, rows: int, targets: int, rough: bool = False) -> None: ...
