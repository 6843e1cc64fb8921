"""MMR as an algorithm, and its part of the report."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from duckfair.request.options import Options
from duckfair.scan.ragged import merged
from duckfair.solve.blocks import Reduced, Table
from duckfair.solve.mmr.search import take_in_turn
from duckfair.solve.objective import Algorithm, Measures, Objective, Result
from duckfair.solve.problem import Problem, Quotas, Scored, Solution
from duckfair.solve.score.candidates import top_sample
from duckfair.solve.score.objective import keep_best_too

_OWN_PICKS = 4  # Times k, for each block.
_SWAMPS = 4  # Scores that span this many times the widest distance leave it next to no say.
_FEWEST_JUDGED = 3  # Rows. The gap between two scores says little of their units.


def _solve(problem: Problem, options: Options) -> Solution:
    assert problem.scores is not None
    rows = take_in_turn(problem, options.metric, options.variety)
    # Under disjoint quotas, taking the best row each time gives the highest total.
    is_disjoint = not problem.quotas.overlap
    top = take_in_turn(problem, options.metric, 0) if is_disjoint else top_sample(problem)
    total, top_score = (math.fsum(problem.scores[each].tolist()) for each in (rows, top))
    problem.note("marginal relevance", f"spread {options.variety:g} weighs distance against score")
    scored = Scored(0, top_score, is_disjoint and total >= top_score)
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
    return Measures(fields, list(_swamping(result)))


def _swamping(result: Result) -> Iterator[str]:
    """Warn if the scores' units are so much larger than the distances' that these hardly count."""
    assert result.scores is not None
    spread, units, scores = result.options.variety, result.problem.units, sorted(result.scores)
    if not 0 < spread < 1 or len(scores) < _FEWEST_JUDGED:
        return
    span = 2 * (scores[-1 - len(scores) // 4] - scores[len(scores) // 4])  # No wild one counts.
    least = span * min(1, (1 - spread) / spread) / _SWAMPS
    if units.of_distances(result.diversity) >= least:
        return
    sample = result.sample
    widest = units.of_proxies(sample.stored.proxies_from(sample.points_at(slice(1))[0]).max())
    if widest < least:
        yield (
            f"score: the rows' scores span about {span:.3g} and their distances at most "
            f"{widest:.3g}, and 'mmr' adds the two as they are. So the scores decide nearly "
            "alone. Scale them to the distances, or use algorithm 'auto'."
        )


def _keep_own_picks_too(block: Problem, table: Table) -> Reduced:
    """Other blocks' picks may push a block's own aside, so it also keeps those that come next."""
    rows, radius, _ = keep_best_too(block, table)
    count = np.array([min(_OWN_PICKS * block.quotas.most, len(block.space))])
    free = replace(block, strata=0 * block.strata, quotas=Quotas.disjoint(count, count, count[0]))
    own = take_in_turn(free, table.options.metric, table.options.variety)
    return Reduced(merged([rows, own]), radius)


MMR = Objective((Algorithm("mmr", _solve),), _measure, reorders=False, reduce=_keep_own_picks_too)
