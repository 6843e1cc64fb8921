from collections.abc import Iterable
from typing import final

from duckfair.scan import Array
from duckfair.scan.near.index import Pairs
from duckfair.scan.runner import Runner
from duckfair.solve.problem import Quotas
from duckfair.solve.work import CHECKPOINT_WORK as CHECKPOINT_WORK

@final
class Cover:
    work: float
    weights: Array
    pairs: int
    def __init__(self, groups: Array, quotas: Quotas, room: int) -> None: ...
    def add(self, parts: Iterable[Pairs], clearances: Array, weights: Array) -> bool: ...
    def attempt(
        self, centres: Array, level: float, work: float, seed: int, runner: Runner
    ) -> tuple[Array, bool]: ...
