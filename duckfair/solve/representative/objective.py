"""A representative sample's algorithms, and its measures: the weights, and what they leave out."""

import numpy as np

from duckfair.errors import counted, listing
from duckfair.request.quotas import describe
from duckfair.request.shares import Shares
from duckfair.solve.objective import Algorithm, Measures, Objective, Result
from duckfair.solve.representative.draw import balanced, plain
from duckfair.solve.representative.pool import of_block


def _measure(result: Result) -> Measures:
    """A drawn row's weight is the inverse of its chance. The kept rows come first, and weigh 1."""
    problem, solution = result.problem, result.solution
    shares = result.shares
    drawn = np.array(result.picked, int) - shares.kept
    # The problem's strata are the groups that give a row, in their order.
    by_stratum = (shares.available - shares.kept)[drawn > 0] / drawn[drawn > 0]
    weights = np.append(np.ones(len(problem.kept)), by_stratum[problem.strata[solution.rows]])
    fields: dict[str, object] = {"optimal": False, "guarantee": None}
    if result.measured and solution.energies:
        own, usual = (float(each / problem.stretch) for each in solution.energies)
        fields |= {"energy_distance": own, "random_energy_distance": usual}
    return Measures(
        fields, _left_out(shares.where((drawn == 0) & (shares.kept < shares.available))), weights
    )


def _left_out(missed: Shares) -> list[str]:
    if not len(missed):
        return []
    rows = counted(int((missed.available - missed.kept).sum()), "row")
    if not missed.keys[0]:
        return [f"k: it leaves no place for a drawn row, so weighted sums leave out {rows}."]
    return [
        f"quotas: no row is drawn from {listing(list(map(describe, missed.keys)))}, so weighted "
        f"sums leave out {rows}. Give each group a place, as min_per_group does."
    ]


REPRESENTATIVE = Objective(
    algorithms=(Algorithm("auto", balanced), Algorithm("random", plain)),
    measure=_measure,
    fields=("energy_distance", "random_energy_distance"),
    weighted=True,
    merges_groups=False,
    random=True,
    reorders=False,
    reduce=of_block,
)
