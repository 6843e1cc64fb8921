"""MMR as an algorithm, and its part of the report."""

import math
from dataclasses import replace

import numpy as np

from duckfair.messages import Message
from duckfair.request.options import Options
from duckfair.scan.ragged import merged
from duckfair.solve.blocks import Reduced, WholeTable
from duckfair.solve.max_min.objective import copies_warnings
from duckfair.solve.max_min.proofs.bounds import upper_bound
from duckfair.solve.mmr.search import take_in_turn
from duckfair.solve.objective import Algorithm, Measures, Objective, Result
from duckfair.solve.problem import Problem, Quotas, Scored, Solution
from duckfair.solve.score.objective import keep_best_too

_OWN_PICKS = 4  # Times k, for each block. A guess.

# Scores that span this many times the widest distance leave it next to no say.
_SCORES_SWAMP = 4

# The reverse takes more. Cosines to a query, which MMR was made for, often span only a fifth of the
# distances among the hits.
_DISTANCES_SWAMP = 12

_FEWEST_JUDGED = 3  # Rows. The gap between two scores says little of their units.


def _solve(problem: Problem, options: Options) -> Solution:
    assert problem.scores is not None
    rows, top = take_in_turn(problem, options.metric, options.variety)
    total = math.fsum(problem.scores[rows].tolist())
    top_score = math.fsum(problem.scores[top].tolist())
    problem.note("marginal relevance", f"spread {options.variety:g} weighs distance against score")
    scored = Scored(0, top_score, proven=not problem.quotas.overlap and total >= top_score)
    return Solution(rows, len(problem.space), scored=scored)


def _measure(result: Result) -> Measures:
    assert result.scores is not None
    # There is none where the kept rows leave no place.
    scored = result.solution.scored or Scored(0, 0, proven=True)
    total = math.fsum(result.scores.tolist())
    fields = {
        "total_score": total,
        "top_score": max(total, scored.top_score + result.kept_score),
        "optimal": scored.proven,
        "guarantee": 1.0 if scored.proven else None,
    }
    warnings = _swamping_warnings(result)
    if result.diversity == 0 == upper_bound(result.problem):  # Every sample has copies.
        warnings += copies_warnings(result)
    return Measures(fields, warnings)


def _swamping_warnings(result: Result) -> list[Message]:
    """Warn if the scores' and the distances' units are so unlike that one of them hardly counts.

    A `spread` that makes up for the units lifts the warning, but none causes it.
    """
    assert result.scores is not None
    spread, sample, all_scores = result.options.variety, result.sample, result.problem.scores
    if not 0 < spread < 1 or len(sample) < _FEWEST_JUDGED or all_scores is None:
        return []
    score_weight = (1 - spread) / spread
    proxies = sample.stored.proxies_from(sample.points_at(slice(1))[0])
    widest = float(result.problem.units.of_proxies(proxies.max()))

    scores = sorted(result.scores.tolist())
    quarter = len(scores) // 4
    span = 2 * (scores[-1 - quarter] - scores[quarter])  # So that no wild one counts.
    if span * min(1, score_weight) > _SCORES_SWAMP * widest:
        return [_swamped("scores", span, widest)]
    if _DISTANCES_SWAMP * span * max(1, score_weight) >= widest or not len(all_scores):
        return []
    span = max(scores[-1], all_scores.max()) - min(scores[0], all_scores.min())
    if 0 < _DISTANCES_SWAMP * span * max(1, score_weight) < widest:
        return [_swamped("distances", span, widest)]
    return []


def _swamped(winner: str, span: float, widest: float) -> Message:
    return Message(
        f"{winner} decide alone",
        f"the rows' scores span about {span:.3g} and their distances reach {widest:.3g}, and 'mmr' "
        f"adds the two as they are. So the {winner} decide nearly alone.",
        lambda say: (
            f"Scale the scores to the distances, or use {say.setting('algorithm', 'auto')}."
        ),
        about="score",
    )


def _keep_own_picks_too(block: Problem, table: WholeTable) -> Reduced:
    """Other blocks' picks may push a block's own aside, so it also keeps those that come next."""
    reduced = keep_best_too(block, table)
    count = np.array([min(_OWN_PICKS * block.quotas.most, len(block.space))])
    free = replace(block, strata=0 * block.strata, quotas=Quotas.disjoint(count, count, count[0]))
    own, _ = take_in_turn(free, table.options.metric, table.options.variety)
    return Reduced(merged([reduced.rows, own]), reduced.drop_radius)


MMR = Objective((Algorithm("mmr", _solve),), _measure, reorders=False, reduce=_keep_own_picks_too)
