from typing import final

from duckfair.scan import Array
from duckfair.scan.near.tree import Tree
from duckfair.solve.tools.tally import Tally

@final
class BlockThinning:
    taken: Array
    def __init__(self, strata: Array, tally: Tally) -> None: ...
    def add_pairs(self, later: Array, earlier: Array) -> None: ...
    def finish(self) -> None: ...

@final
class TreeThinning:
    def __init__(
        self, tree: Tree, level: float, strata: Array, free: Array, tally: Tally
    ) -> None: ...
    def find_alone(self, start: int, stop: int) -> None: ...
    def take(self, places: Array) -> Array: ...
