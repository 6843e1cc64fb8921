"""Integer programs over sums of variables, solved by HiGHS."""

import threading
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from duckfair.scan import Array
from duckfair.scan.ragged import Ragged
from duckfair.scan.runner import Runner
from duckfair.solve.problem import Quotas, UndecidedError

# Unless the cheapest solution is asked for, costs only guide a first sample, which the search then
# improves. So HiGHS stops within this share of its bound, or after so many nodes. Both are guesses.
_CHEAP_ENOUGH = 0.1
_MOST_NODES = 20

_CHECKPOINT_SECONDS = 0.1


@dataclass
class Program:
    """Whole numbers from 0 to `capacities`, with limits on sums of them."""

    capacities: Array
    costs: Array | None = None
    """With these, a cheap solution is wanted, and if `cheapest` the proven cheapest."""
    cheapest: bool = False
    _sums: list[tuple[Ragged, Array, Array]] = field(default_factory=list)

    @staticmethod
    def meeting(quotas: Quotas, strata: Array, capacities: Array) -> "Program":
        """Take up to `capacities[i]` rows of stratum `strata[i]`, so that the quotas are met."""
        program = Program(capacities)
        members = quotas.groups_of.take(strata).inverse(quotas.groups)
        program.limit(members, quotas.low, quotas.high)
        if quotas.k is not None:
            program.limit(Ragged.of([np.arange(len(strata))]), quotas.k, quotas.k)
        return program

    def limit(self, sums: Ragged, low: Array | float, high: Array | float) -> None:
        """Hold the sum of each list of variables between `low` and `high`."""
        count = len(sums.lengths)
        self._sums.append((sums, np.full(count, low, float), np.full(count, high, float)))

    def solve(self, runner: Runner, seconds: float = np.inf) -> Array | None:
        """Return a solution, or None if there is none. Raises `UndecidedError` after `seconds`."""
        if not len(self.capacities):
            possible = all((low <= 0).all() for _, low, _ in self._sums)
            return np.empty(0, np.int64) if possible else None
        import highspy  # Most requests never need it.

        if seconds <= 0:
            raise UndecidedError
        highs = self._load(highspy.Highs())
        highs.setOptionValue("time_limit", float(seconds))
        run_highs(highs, runner)
        status = highs.getModelStatus()
        if status == highspy.HighsModelStatus.kInfeasible:
            return None
        if highs.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
            raise UndecidedError
        return np.asarray(np.rint(highs.getSolution().col_value), np.int64)

    def _load(self, highs: Any) -> Any:
        count = len(self.capacities)
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("presolve", "off")  # It gains nothing here, and overruns time limits.
        highs.addVars(count, np.zeros(count), self.capacities.astype(float))
        highs.changeColsIntegrality(count, np.arange(count), np.ones(count, np.uint8))
        if self.costs is not None:
            highs.changeColsCost(count, np.arange(count), self.costs)
            highs.setOptionValue("mip_rel_gap", 0.0 if self.cheapest else _CHEAP_ENOUGH)
        if self.costs is not None and not self.cheapest:
            highs.setOptionValue("mip_max_nodes", _MOST_NODES)
        for sums, low, high in self._sums:
            size = len(sums.items)
            highs.addRows(len(low), low, high, size, sums.starts[:-1], sums.items, np.ones(size))
        return highs


def run_highs(highs: Any, runner: Runner) -> None:
    """Solve a loaded model on a thread of its own, which ends with it.

    HiGHS ties a pool of workers to the thread that calls it, for as long as that lives. On the
    caller's thread, a forked child would wait for workers that it does not have, and the user's own
    models could no longer choose their number of threads.
    """
    finished = threading.Event()
    failures: list[BaseException] = []

    def checkpoint(event: Any) -> None:
        try:
            runner.checkpoint()
        except BaseException as failure:  # It must not unwind through the solver.
            failures.append(failure)
        if failures:
            event.interrupt()

    def solve() -> None:
        try:
            highs.run()
        except BaseException as failure:
            failures.append(failure)
        finally:
            finished.set()

    highs.setOptionValue("threads", 1)
    highs.setOptionValue("parallel", "off")
    highs.cbMipInterrupt.subscribe(checkpoint)
    thread = threading.Thread(target=solve, name="duckfair HiGHS", daemon=True)
    thread.start()
    try:
        while not finished.wait(_CHECKPOINT_SECONDS):
            runner.checkpoint()
    except BaseException as failure:  # Such as Ctrl-C, which only this thread may see.
        failures.append(failure)
    thread.join()
    highs.clearCallbacks()
    if failures:
        raise failures[0]
