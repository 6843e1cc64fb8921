from typing import final

from duckfair.scan import Array
from duckfair.scan.near.index import Graph
from duckfair.solve.problem import Problem

@final
class EjectionChain:
    steps: int
    work: int
    def __init__(self, problem: Problem, rows: Array, seed: int, graph: Graph | None) -> None: ...
