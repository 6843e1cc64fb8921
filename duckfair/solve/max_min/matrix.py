"""The search and the proof for a few hundred rows, whose pairs are all measured.

They use the kernels that larger problems do, but need no pool, clusters or triangle inequality.
Everything here is in proxies.
"""

import numpy as np

from duckfair.request.options import Options
from duckfair.scan import Array
from duckfair.solve.effort import EFFORTS, matrix_size
from duckfair.solve.max_min.chain import EjectionChain
from duckfair.solve.max_min.climb import FLEETING, Climb
from duckfair.solve.max_min.proofs.cliques import CliqueCover
from duckfair.solve.problem import Problem, UndecidedError
from duckfair.solve.steps import Step, follow
from duckfair.solve.tools.branching import Branching
from duckfair.solve.tools.conflicts import Conflicts

_BISECTIONS = 6  # They start from the largest distance, and end within a few percent.
_BRIEF = 0.25  # Steps for each pick and each row. A proof finds the rest sooner than more would.
_PAIR_WORK = 3  # To turn a pair's proxy into a conflict.
_ENDLESS = 1e18  # Work. Steps limit a climb here.


def search_matrix(problem: Problem, rows: Array, options: Options) -> tuple[Array, float, float]:
    """Improve `rows` of a problem from `as_matrix`. Also returns their diversity and its bound."""
    search = _Search(problem, rows, options)
    follow(_STEPS, search, problem)
    distance = problem.space.metric.distance
    return search.rows, float(distance(search.proxy)), float(distance(search.bound))


class _Search:
    """The best `rows` so far, their least `proxy`, and a `bound` on that."""

    def __init__(self, problem: Problem, rows: Array, options: Options) -> None:
        self._problem, self._seed = problem, options.seed % 2**62
        self.effort, count = EFFORTS[options.effort], len(problem.space)
        self._size = matrix_size(len(rows), count)
        self.rows, self.proxy = rows, problem.least_proxy(rows)
        self.bound = float(problem.space.values[:, :-1].max()) if len(rows) < count else self.proxy

    @property
    def open(self) -> bool:
        return self.proxy < self.bound and self._problem.runner.seconds_left > 0

    def climb(self, steps: float) -> None:
        """`steps` is for each pick and each row."""
        problem, self._seed = self._problem, self._seed + 1
        chain = EjectionChain(problem, self.rows, self._seed, None)
        climb = Climb(chain, len(self.rows), self.proxy, 0, self.bound)
        climb.run(int(steps * self._size), _ENDLESS, FLEETING, problem.runner)
        if len(climb.rows):
            self.rows, self.proxy = climb.rows, problem.least_proxy(climb.rows)

    def cover(self) -> None:
        """Lower the bound by covering all rows, and each group's, with too few cliques."""
        problem, quotas, space = self._problem, self._problem.quotas, self._problem.space
        sets = [(np.arange(len(space)), quotas.most)]
        if quotas.groups > 1:
            sets += [(problem.tiles.rows(g), n) for g, n in enumerate(quotas.low.tolist()) if n]
        for rows, picks in sets:
            radii, clearances = np.zeros(len(rows)), problem.clearances[rows]
            cover = CliqueCover(space.stored, rows, radii, clearances, space.values, picks)
            self.bound = cover.least_level(self.proxy, self.bound, _BISECTIONS)

    def prove(self) -> None:
        """Ask for a better sample until there is none, or the work is spent.

        After a success, the next question aims half way to the bound.
        """
        problem, level, covered = self._problem, self.proxy, False
        work = self.effort.matrix_proof_work * self._size
        while self.open and work > 0:
            conflicts = Conflicts.of(problem, problem.space.values, level)
            search = Branching(conflicts.graph, conflicts.strata, problem.quotas)
            try:
                found = search.find(problem.runner, work)
            except UndecidedError:
                return
            work -= search.work + _PAIR_WORK * len(problem.space) ** 2
            if found is None:
                self.bound, level = level, self.proxy
                continue
            self.rows = conflicts.items[found]
            self.proxy = problem.least_proxy(self.rows)
            self.climb(_BRIEF)
            if not covered:
                self.cover()
            level, covered = (self.proxy + self.bound) / 2, True


_STEPS: tuple[Step[_Search], ...] = (
    Step(
        "local search",
        lambda s: s.open and s.effort.matrix_proof_work > 0 and "a short climb, before the proof",
        lambda s: s.climb(_BRIEF),
    ),
    Step(
        "prove the optimum",
        lambda s: s.open and s.effort.matrix_proof_work > 0 and "all pairs are known",
        _Search.prove,
    ),
    Step(
        "local search",
        lambda s: s.open and "the sample is not proven best",
        lambda s: s.climb(s.effort.matrix_steps),
    ),
    Step("upper bound", lambda s: s.proxy < s.bound and "all pairs are known", _Search.cover),
)
