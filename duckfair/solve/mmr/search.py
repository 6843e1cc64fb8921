"""MMR's rows in their order, for quotas of any form."""

from dataclasses import replace

import numpy as np

from duckfair.scan import Array
from duckfair.scan.distance.metrics import EARTH_RADIUS_KM
from duckfair.solve.mmr.picker import DistanceForm, Picker
from duckfair.solve.problem import NO_ROWS, Problem, Quotas
from duckfair.solve.score.candidates import top_sample
from duckfair.solve.tools.counts import any_counts, stratum_counts
from duckfair.solve.tools.tally import Tally
from duckfair.solve.work import CHECKPOINT_WORK

# The metrics whose distance is not a length: 1 - cos is half the chord's square.
_FORMS = {
    "cosine": (DistanceForm.square, 0.5),
    "haversine": (DistanceForm.arc, 2 * EARTH_RADIUS_KM),
}


def take_in_turn(problem: Problem, metric: str, spread: float) -> tuple[Array, Array]:
    """Return the rows in the order taken, and the top-scoring sample to compare them with.

    It measures n k pairs at worst, and mostly far fewer.
    """
    assert problem.scores is not None
    quotas = problem.quotas
    form, unit = _FORMS.get(metric, (DistanceForm.straight, 1 / problem.stretch))
    plan = any_counts(problem).copy() if quotas.overlap else None
    picker = Picker(
        problem.space,
        problem.scores,
        problem.strata.astype(np.int32, copy=False),
        problem.clearances,
        Tally(quotas.groups_of, quotas.low, quotas.high),
        quotas.most,
        spread,
        form,
        unit,
        plan,
    )
    rows = _take_all(problem, picker, plan)
    if quotas.overlap:
        return rows, top_sample(problem)
    # Under disjoint quotas, taking the best row each time gives the highest total.
    picker.restart(spread=0)
    return rows, _take_all(problem, picker, plan)


def _take_all(problem: Problem, picker: Picker, plan: Array | None) -> Array:
    families = NO_ROWS if plan is None else _families(problem.quotas)
    while picker.count < len(picker.rows):
        problem.runner.checkpoint()
        if (stratum := picker.advance(CHECKPOINT_WORK)) >= 0:
            assert plan is not None
            _settle(problem, picker.rows[: picker.count], plan, stratum, families)
    return picker.rows.copy()


def _families(quotas: Quotas) -> Array:
    """Give each group a family, in which no row serves two lower bounds, as in a plain column."""
    families = np.zeros(quotas.groups, np.int64)
    strata_of = quotas.strata_of
    # For each family, the strata that serve one of its groups. The last family is always empty.
    served = np.zeros((1, quotas.strata), bool)
    for group in np.flatnonzero(quotas.low).tolist():
        families[group] = family = served[:, strata_of.at(group)].any(axis=1).argmin()
        if family == len(served) - 1:
            served = np.pad(served, ((0, 1), (0, 0)))
        served[family, strata_of.at(group)] = True
    return families


def _settle(problem: Problem, picks: Array, plan: Array, stratum: int, families: Array) -> None:
    """Change the plan so that it has a row of the stratum, or mark that no plan can."""
    # What would be left of the quotas with that row.
    quotas = problem.quotas
    held = quotas.tally(np.append(problem.strata[picks], stratum))
    low, high = quotas.low - held, quotas.high - held
    k = quotas.most - len(picks) - 1

    # Mostly the row can just take the place of one that was planned.
    planned = np.flatnonzero(plan > 0)
    groups_of = quotas.groups_of.take(planned)
    members = np.zeros((len(planned), quotas.groups), np.int64)
    members[groups_of.owners, groups_of.items] = 1
    without = plan[planned] @ members - members  # The plan's counts, less one row of each stratum.
    if (fits := ((low <= without) & (without <= high)).all(axis=1)).any():
        plan[planned[fits.argmax()]] -= 1
        plan[stratum] = 1
        return

    # If it has no place, that is mostly since one family needs all that are left.
    counts = None
    low = np.maximum(low, 0)
    if np.bincount(families, low).max() <= k:
        taken = np.bincount(np.append(problem.strata[picks], stratum), minlength=quotas.strata)
        rest = replace(quotas, low=low, high=high, k=k)
        counts = stratum_counts(rest, (problem.sizes - taken) * (plan >= 0), problem.runner)
    if counts is None:
        plan[stratum] = -1
    else:
        plan[:] = np.where(plan < 0, -1, counts)
        plan[stratum] += 1
