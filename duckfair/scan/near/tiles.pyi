from typing import final

from duckfair.scan import Array
from duckfair.scan.distance.space import Space
from duckfair.scan.runner import Runner

@final
class Tiles:
    space: Space
    boxed: bool
    def __init__(self, space: Space, strata: Array, count: int, runner: Runner) -> None: ...
    @property
    def sizes(self) -> Array: ...
    def rows(self, stratum: int) -> Array: ...
