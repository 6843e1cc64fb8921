from typing import final

from duckfair.scan import Array
from duckfair.scan.distance.points import Points
from duckfair.scan.distance.space import Space
from duckfair.scan.near.finders import Nearest
from duckfair.scan.runner import Runner

@final
class Tree:
    rows: Array
    def __init__(self, space: Space, runner: Runner) -> None: ...
    def nearest(self, found: Nearest, rows: Points, own: bool, start: int, stop: int) -> None: ...
    def nth_nearest(self, found: Array, nth: int, start: int, stop: int) -> None: ...
