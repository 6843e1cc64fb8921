"""MMR's rows in their order, for quotas of any form."""

from dataclasses import replace

import numpy as np

from duckfair.scan import Array
from duckfair.scan.distance.metrics import EARTH_RADIUS_KM
from duckfair.solve.mmr.picker import Curve, Picker
from duckfair.solve.problem import NO_ROWS, Problem, Quotas
from duckfair.solve.tools.counts import any_counts, stratum_counts
from duckfair.solve.tools.tally import Tally

_STEP = 1e8  # Work between two checkpoints.
# The metrics whose distance is not a length: 1 - cos is half the chord's square.
_CURVES = {"cosine": (Curve.square, 0.5), "haversine": (Curve.arc, 2 * EARTH_RADIUS_KM)}


def take_in_turn(problem: Problem, metric: str, spread: float) -> Array:
    """Return the rows in the order taken. It measures n k pairs at worst, and mostly far fewer."""
    assert problem.scores is not None
    quotas, k = problem.quotas, problem.quotas.most
    curve, unit = _CURVES.get(metric, (Curve.straight, 1 / problem.stretch))
    tally = Tally(quotas.groups_of, quotas.low, quotas.high)
    plan = any_counts(problem).copy() if quotas.overlap else None
    families = _families(quotas) if quotas.overlap else NO_ROWS
    rows = problem.space, problem.scores, problem.strata.astype(np.int32), problem.clearances
    picker = Picker(*rows, tally, k, spread, curve, unit, plan)
    while picker.count < k:
        problem.runner.checkpoint()
        if (stratum := picker.advance(_STEP)) >= 0:
            assert plan is not None
            _settle(problem, picker.rows[: picker.count], plan, stratum, families)
    return picker.rows


def _families(quotas: Quotas) -> Array:
    """Give each group a family, in which no row serves two lower bounds, as in a plain column."""
    families, strata_of = np.zeros(quotas.groups, np.int64), quotas.strata_of
    served = np.zeros((1, quotas.strata), bool)  # The last family is always empty.
    for group in np.flatnonzero(quotas.low).tolist():
        families[group] = family = served[:, strata_of.at(group)].any(axis=1).argmin()
        if family == len(served) - 1:
            served = np.pad(served, ((0, 1), (0, 0)))
        served[family, strata_of.at(group)] = True
    return families


def _settle(problem: Problem, picks: Array, plan: Array, stratum: int, families: Array) -> None:
    """Change the plan so that it has a row of the stratum, or mark that no plan can."""
    quotas, planned = problem.quotas, np.flatnonzero(plan > 0)
    held = quotas.tally(np.append(problem.strata[picks], stratum))
    low, high, k = quotas.low - held, quotas.high - held, quotas.most - len(picks) - 1

    # Mostly the row can just take the place of one that was planned.
    owners, groups = (own := quotas.groups_of.take(planned)).owners, own.items
    members = np.zeros((len(planned), quotas.groups), np.int64)
    members[owners, groups] = 1
    without = plan[planned] @ members - members
    if (fits := ((low <= without) & (without <= high)).all(axis=1)).any():
        plan[planned[fits.argmax()]] -= 1
        plan[stratum] = 1
        return

    # If it has no place, that is mostly since one family needs all that are left.
    counts, low = None, np.maximum(low, 0)
    if np.bincount(families, low).max() <= k:
        taken = np.bincount(np.append(problem.strata[picks], stratum), minlength=quotas.strata)
        rest = replace(quotas, low=low, high=high, k=k)
        counts = stratum_counts(rest, (problem.sizes - taken) * (plan >= 0), problem.runner)
    if counts is None:
        plan[stratum] = -1
    else:
        plan[:] = np.where(plan < 0, -1, counts)
        plan[stratum] += 1
