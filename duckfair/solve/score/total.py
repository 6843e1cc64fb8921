"""The search for the highest total, once the least distance is settled."""

import numpy as np

from duckfair.request.options import Options
from duckfair.scan import Array
from duckfair.solve.problem import Problem
from duckfair.solve.score import candidates
from duckfair.solve.score.budget import budget_for
from duckfair.solve.score.exchange import ROUNDING, Exchange

# An error in a total that is below this share of a typical score does not count.
_NEGLIGIBLE = 1e-9


class TotalSearch:
    """The candidates `rows` for the highest total at the distance `asked`, and the kernel's state.

    `start` is a sample that is far enough apart, or no rows. `top` is the top-scoring sample.
    """

    def __init__(
        self, problem: Problem, options: Options, asked: float, start: Array, top: Array
    ) -> None:
        assert problem.scores is not None
        is_exact = options.algorithm == "exact"
        self.rows, conflicts, self._has_all = candidates.with_conflicts(
            problem, problem.units.level(asked), start, takes_all=is_exact
        )
        self.budget = budget_for(problem, options)
        self.is_done = False
        """Whether a proof has searched all samples of these candidates."""
        self._problem = problem
        self._scores = problem.scores[self.rows]

        # `spread` keeps one of the rows that have the very top score, if it can.
        top_rows = 0
        if options.min_distance is None and not is_exact:
            top_rows = int(np.count_nonzero(self._scores >= problem.scores[top].max()))
        self._exchange = Exchange(
            self._scores - self._scores[:1].sum(),
            conflicts,
            problem.strata[self.rows].astype(np.int64),
            problem.quotas,
            top_rows,
            self.budget.proof > 0,
            options.seed % 2**62,
        )
        self._exchange.begin(problem.places(start, self.rows))

    @property
    def picks(self) -> Array:
        """The best sample so far, or no rows."""
        return self.rows[self._exchange.rows]

    def prove(self, work: float) -> str:
        self.is_done = self._exchange.prove(work, self._problem.runner)
        return "no sample of them scores more" if self.is_done else self._spent

    def improve(self) -> str:
        budget = self.budget
        is_stuck = self._exchange.improve(budget.search, budget.patience, self._problem.runner)
        return "it stopped gaining" if is_stuck else self._spent

    @property
    def _spent(self) -> str:
        return "its budget was spent" if self._problem.runner.seconds_left > 0 else "time ran out"

    def proves_optimum(self) -> bool:
        """Whether no sample of the table that is far enough apart has a higher total."""
        if not (self.is_done and self._has_all and self._problem.whole) or self._is_blurred():
            return False
        return self._exchange.beats_those_without_top_row(
            self.budget.short_proof, self._problem.runner
        )

    def _is_blurred(self) -> bool:
        """Totals are taken from the top score down, so one far above the rest can hide gains."""
        scores, picks = self._scores, self._exchange.rows
        error = len(picks) * ROUNDING * float((scores[:1] - scores[picks]).sum())
        if not error or error <= _NEGLIGIBLE * abs(scores[len(scores) // 2]):
            return False
        return not candidates.are_resolved(scores, error)
