"""Keeping the best of the samples that an algorithm comes upon."""

from duckfair.scan import Array, cached
from duckfair.solve.problem import Problem


class Best:
    """The most diverse sample offered so far."""

    def __init__(self, problem: Problem, rows: Array) -> None:
        self._problem = problem
        self.rows = rows

    @cached
    def diversity(self) -> float:
        return self._problem.diversity(self.rows)

    def offer(self, rows: Array | None) -> bool:
        """Keep `rows` if they are better. Return whether there were any."""
        if rows is None:
            return False
        rows = self._problem.without_spare_rows(rows)
        diversity = self._problem.diversity(rows)
        if diversity > self.diversity:
            self.rows, self.diversity = rows, diversity
        return True
