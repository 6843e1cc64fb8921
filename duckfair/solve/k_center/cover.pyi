from typing import final

from duckfair.scan import Array
from duckfair.scan.runner import Runner
from duckfair.solve.problem import Quotas

@final
class Cover:
    work: float
    weights: Array
    def __init__(
        self, pairs: tuple[Array, Array, Array], clearances: Array, groups: Array, quotas: Quotas
    ) -> None: ...
    def attempt(
        self, centres: Array, level: float, work: float, seed: int, runner: Runner
    ) -> tuple[Array, bool]: ...
