from typing import final

from duckfair.scan import Array
from duckfair.scan.runner import Runner
from duckfair.solve.problem import Quotas
from duckfair.solve.work import CHECKPOINT_WORK as CHECKPOINT_WORK

@final
class Branching:
    work: int
    def __init__(
        self, graph: Array, strata: Array, quotas: Quotas, plane: bool = False
    ) -> None: ...
    def find(self, runner: Runner, work: float, timed: bool = True) -> Array | None: ...
    def split(self, items: Array) -> None: ...
    def rule_out(self, items: Array) -> None: ...
