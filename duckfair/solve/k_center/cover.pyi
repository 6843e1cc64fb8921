from typing import final

from duckfair.scan import Array
from duckfair.scan.runner import Runner
from duckfair.solve.problem import Quotas

@final
class Cover:
    work: float
    weights: Array
    def __init__(self, groups: Array, quotas: Quotas) -> None: ...
    @property
    def pairs(self) -> int: ...
    def add(self, pairs: tuple[Array, Array, Array], clearances: Array, weights: Array) -> None: ...
    def attempt(
        self, centres: Array, level: float, work: float, seed: int, runner: Runner
    ) -> tuple[Array, bool]: ...
