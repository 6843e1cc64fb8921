from typing import final

from duckfair.scan import Array
from duckfair.scan.runner import Runner

@final
class Matching:
    def __init__(self, starts: Array, groups: Array, places: Array, count: int) -> None: ...
    @property
    def held(self) -> Array: ...
    def grow(self, turns: Array, most: int, runner: Runner) -> int: ...
