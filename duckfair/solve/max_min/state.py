"""What the steps of the Max-Min search share."""

import numpy as np

from duckfair.request.options import Options
from duckfair.scan import Array, cached
from duckfair.solve import candidates
from duckfair.solve.max_min.budget import BUDGETS
from duckfair.solve.max_min.proofs.bounds import bound_by_extent
from duckfair.solve.max_min.proofs.exact import Prover
from duckfair.solve.objective import Algorithm
from duckfair.solve.problem import Problem, Traversals
from duckfair.solve.tools.best import Best
from duckfair.solve.tools.greedy import fair_greedy


class MaxMinSearch:
    """The best sample so far and the lowest bound on its diversity, which close in on each other.

    It starts from the fair greedy's sample.
    """

    def __init__(self, problem: Problem, options: Options) -> None:
        self.problem = problem
        self.options = options
        self.budget = BUDGETS[options.effort]
        self.greedy = fair_greedy(problem)
        self.best = Best(problem, problem.without_spare_rows(self.greedy.rows))
        self.bound = bound_by_extent(problem, self.best.rows)
        self.candidates = len(self.best.rows)
        """The most rows that a step has held at once."""
        self.traversals: Traversals | None = None
        self.prover: Prover | None = None
        """Kept from one proof to the next, with the clusters that it has made."""
        self.guarantor: Algorithm | None = None
        """The published algorithm whose factor the sample must have."""
        self.factor = np.inf

    @property
    def can_change(self) -> bool:
        """Whether there is another sample, and time to look for it."""
        problem = self.problem
        return len(self.best.rows) < len(problem.space) and problem.runner.seconds_left > 0

    @property
    def is_open(self) -> bool:
        """Whether a more diverse sample may exist, and there is time to look for it."""
        return self.best.diversity < self.bound and self.can_change

    @property
    def gap(self) -> str:
        """How far the bound is above the sample, as a clause for `explain`."""
        if self.best.diversity >= self.bound:
            return "the sample meets the bound"
        if not self.best.diversity or self.bound == np.inf:
            return "nothing shows yet how far the sample is from the optimum"
        return f"the bound is {self.bound / self.best.diversity:.3g} times the sample's distance"

    def ending(self, otherwise: str) -> str:
        """What has ended a step, as a clause for `explain`."""
        if self.best.diversity >= self.bound:
            return "the sample met the bound"
        return otherwise if self.problem.runner.seconds_left > 0 else "time ran out"

    @property
    def proof_ending(self) -> str:
        if self.best.diversity >= self.bound:
            return "no sample is more diverse"
        return f"{self.ending('its budget was spent')}, and {self.gap}"

    @cached
    def pool(self) -> Array:
        """The rows that the searches may draw on, in an order of values."""
        problem = self.problem
        parts = [candidates.pool_rows(problem, self.options.effort), self.best.rows]
        if self.traversals:
            parts.append(self.traversals.rows)
        return problem.by_rank(parts)

    def pool_around_sample(self) -> tuple[Array, Problem, Array]:
        """The rows of the pool and the sample, the problem on them, and the sample's places."""
        problem, picks = self.problem, self.best.rows
        if problem.is_matrix:
            return np.arange(len(problem.space)), problem, picks
        rows = self.pool
        if len(problem.places(picks, rows)) < len(picks):
            rows = problem.by_rank([rows, picks])
        return rows, problem.among(rows), problem.places(picks, rows)
