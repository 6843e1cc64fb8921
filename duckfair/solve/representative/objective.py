"""A representative sample's algorithms, and its measures: the weights, and what they leave out."""

import numpy as np

from duckfair.errors import counted, listing
from duckfair.messages import Message
from duckfair.request.group_counts import GroupCounts
from duckfair.request.quotas import describe
from duckfair.scan import Array
from duckfair.scan.ragged import in_order_of
from duckfair.solve.objective import Algorithm, Measures, Objective, Result
from duckfair.solve.representative.chances import chances_of
from duckfair.solve.representative.draw import by_group
from duckfair.solve.representative.energy import affordable_rows, energy, energy_at_random
from duckfair.solve.representative.sample import (
    balanced,
    cutoffs_of,
    in_near_order,
    plain,
    start,
    weights_of,
)

# A plain draw is measured against a sample of at least so many times its size. A smaller one has
# too much error of its own.
_FEWEST_TIMES = 3


def _measure(result: Result) -> Measures:
    drawn = np.array(result.picked, int) - result.groups.kept
    fields: dict[str, object] = {"optimal": False, "guarantee": None}
    if result.measured and drawn.any():
        fields |= _energy_distances(result)
    return Measures(fields, _left_out(result.groups, drawn), _sample_weights(result, drawn))


def _sample_weights(result: Result, drawn: Array) -> Array:
    """A drawn row's weight is the inverse of its chance. The kept rows come first, and weigh 1."""
    problem = result.problem
    rows = result.solution.rows
    if problem.row_weights is None or not len(rows):
        # The problem's strata are the groups that give a row, in their order.
        sizes = result.groups.available - result.groups.kept
        weights = (sizes[drawn > 0] / drawn[drawn > 0])[problem.strata[rows]]
    else:
        cutoffs = cutoffs_of(problem)[problem.strata[rows]]
        weights = 1 / chances_of(problem.row_weights[rows], cutoffs)
    return np.append(np.ones(len(problem.kept)), weights)


def _energy_distances(result: Result) -> dict[str, float | None]:
    """The sample's, if it can be measured or estimated, and a plain draw's on average."""
    problem = result.problem
    rows = by_group(in_order_of(problem.space.ranks, problem.lots), problem.strata)
    kept = len(problem.kept)
    kept_weight = kept if result.row_weights is None else result.row_weights[:kept].sum()
    # Both sides are distributions, so they are measured in shares of the whole table.
    whole = weights_of(problem)[rows].sum() + kept_weight
    weights = weights_of(problem) / whole
    cutoffs = cutoffs_of(problem)[problem.strata] / whole

    own_weights = 1 if problem.row_weights is None else problem.row_weights
    variances = weights * np.maximum(cutoffs - own_weights / whole, 0)
    random = np.random.default_rng(result.options.seed % 2**64)
    usual = energy_at_random(problem.space, rows, problem.strata[rows], variances[rows], random)

    picks = result.solution.rows
    in_sample = np.maximum(cutoffs, weights)
    own: float | None
    if problem.whole and len(rows) <= affordable_rows(problem.space):
        masses = -weights
        masses[picks] += in_sample[picks]
        own = energy(problem.space[rows], masses[rows], problem.runner)
    elif result.options.algorithm != "random":
        estimate = result.solution.estimate_energy
        own = estimate() * cutoffs.max() ** 2 if estimate else None
    elif (times := affordable_rows(problem.space) // len(picks)) >= _FEWEST_TIMES:
        draw = start(problem, in_near_order(problem), result.options)
        reference = draw.rows.repeat(np.rint(draw.in_units(times)).astype(int))
        masses = np.append(in_sample[picks], -in_sample[reference] / times)
        own = energy(problem.space[np.append(picks, reference)], masses, problem.runner)
    else:
        own = usual
    return {
        "energy_distance": None if own is None else float(own / problem.stretch),
        "random_energy_distance": float(usual / problem.stretch),
    }


def _left_out(groups: GroupCounts, drawn: Array) -> list[Message]:
    """Warn of the groups whose rows had no chance, and name the cause."""
    is_missed = (drawn == 0) & (groups.kept < groups.available)
    filled = groups.where(is_missed & (groups.kept > 0))
    unserved = groups.where(is_missed & (groups.kept == 0))
    warnings = []
    if len(filled):
        places = f"all the places of {_names(filled)}" if filled.keys[0] else "all the places"
        warnings.append(
            Message(
                "kept rows fill a group",
                f"kept rows take {places}, so weighted sums leave out {_others(filled)}.",
                lambda say: f"Keep fewer rows, or ask for more with {say.argument('k')} or quotas.",
                about="keep",
            )
        )
    if len(unserved):
        warnings.append(
            Message(
                "group with no draw",
                f"no row is drawn from {_names(unserved)}, so weighted sums leave out "
                f"{_others(unserved)}.",
                lambda say: (
                    "Give each group a place: list it with a count, or under a rule set "
                    f"{say.argument('min_per_group')}."
                ),
                about="quotas",
            )
        )
    return warnings


def _names(groups: GroupCounts) -> str:
    return listing(list(map(describe, groups.keys)))


def _others(groups: GroupCounts) -> str:
    return counted(int((groups.available - groups.kept).sum()), "row")


REPRESENTATIVE = Objective(
    algorithms=(Algorithm("auto", balanced), Algorithm("random", plain)),
    measure=_measure,
    fields=("energy_distance", "random_energy_distance"),
    weighted=True,
    merges_groups=False,
    reorders=False,
)
