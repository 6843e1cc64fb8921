"""Keeping the best of the samples that an algorithm comes upon."""

import numpy as np

from duckfair.scan import Array
from duckfair.solve.problem import Problem


class Best:
    """The most diverse `rows` offered so far, with their least `proxy` and their `diversity`."""

    def __init__(self, problem: Problem, rows: Array) -> None:
        self.problem = problem
        self._keep(rows, problem.least_proxy(rows))

    def offer(self, rows: Array | None) -> bool:
        """Keep `rows` if they are better. Return whether there were any."""
        if rows is None:
            return False
        rows = self.problem.without_spare_rows(rows)
        proxy = self.problem.least_proxy(rows)
        if proxy > self.proxy:
            self._keep(rows, proxy)
        return True

    def take(self, rows: Array) -> None:
        """Keep `rows` even on a tie. They must be no less diverse."""
        rows = self.problem.without_spare_rows(rows)
        self._keep(rows, self.problem.least_proxy(rows))

    def _keep(self, rows: Array, proxy: float) -> None:
        self.rows = rows
        self.proxy = proxy
        self.diversity = float(self.problem.space.metric.distance(np.float64(proxy)))
