from typing import final

from duckfair.scan import Array
from duckfair.scan.runner import Runner
from duckfair.solve.tools.tally import Tally

@final
class MedoidSwaps:
    cost: float
    def __init__(
        self, matrix: Array, weights: Array, strata: Array, k: int, tally: Tally
    ) -> None: ...
    def anneal(self, temperatures: Array, seed: int, runner: Runner) -> Array: ...
    def descend(self, runner: Runner) -> Array: ...
