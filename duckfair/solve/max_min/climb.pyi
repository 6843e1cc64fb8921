from typing import final

from duckfair.scan import Array
from duckfair.scan.runner import Runner
from duckfair.solve.max_min.chain import EjectionChain
from duckfair.solve.work import CHECKPOINT_WORK as CHECKPOINT_WORK

LARGEST_RISE: float
SMALL_RISE: float

@final
class Climb:
    proxy: float
    rise: float
    def __init__(
        self, chain: EjectionChain, k: int, proxy: float, rise: float, ceiling: float
    ) -> None: ...
    @property
    def rows(self) -> Array: ...
    def run(self, steps: int, work: float, runner: Runner) -> None: ...
