from typing import final

from duckfair.scan import Array
from duckfair.scan.ragged import Ragged
from duckfair.scan.runner import Runner
from duckfair.solve.problem import Quotas
from duckfair.solve.work import CHECKPOINT_WORK as CHECKPOINT_WORK

ROUNDING: float

@final
class Exchange:
    def __init__(
        self,
        scores: Array,
        conflicts: Ragged,
        strata: Array,
        quotas: Quotas,
        top_rows: int,
        provable: bool,
        seed: int,
    ) -> None: ...
    @property
    def rows(self) -> Array: ...
    def begin(self, start: Array) -> None: ...
    def improve(self, work: float, patience: float, runner: Runner) -> bool: ...
    def prove(self, work: float, runner: Runner) -> bool: ...
    def beats_those_without_top_row(self, work: float, runner: Runner) -> bool: ...
