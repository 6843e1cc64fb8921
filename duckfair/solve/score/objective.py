"""The algorithms for the highest total score, and its part of the report."""

import math

from duckfair.scan.ragged import merged
from duckfair.solve.blocks import Reduced, WholeTable, keep_candidates
from duckfair.solve.max_min.objective import bound_fields, copies_warnings
from duckfair.solve.objective import Algorithm, Measures, Objective, Result
from duckfair.solve.problem import Problem, Scored
from duckfair.solve.score.candidates import of_block
from duckfair.solve.score.search import best_rows


def keep_best_too(block: Problem, table: WholeTable) -> Reduced:
    reduced = keep_candidates(block, table)
    if not block.quotas.most:
        return reduced
    best = of_block(block, reduced.drop_radius, table.options.min_distance)
    return Reduced(merged([reduced.rows, best]), reduced.drop_radius)


def _measure(result: Result) -> Measures:
    assert result.scores is not None
    # There is none where the kept rows leave no place.
    scored = result.solution.scored or Scored(result.options.min_distance or 0, 0, proven=True)
    total = math.fsum(result.scores.tolist())
    fields = {
        "upper_bound": bound_fields(result)["upper_bound"],
        "total_score": total,
        "top_score": max(total, scored.top_score + result.kept_score),
        "min_distance": float(scored.min_distance),
        "optimal": scored.proven,
        "guarantee": 1.0 if scored.proven else None,
    }
    # Copies are no surprise if the user asked for no distance, and other rows were to be had.
    options = result.options
    asks_for_variety = options.min_distance is None and options.spread != 0
    is_forced = asks_for_variety or fields["upper_bound"] == 0
    return Measures(fields, copies_warnings(result) if is_forced else [])


_ALGORITHMS = Algorithm("auto", best_rows), Algorithm("exact", best_rows)

SCORE = Objective(_ALGORITHMS, _measure, reduce=keep_best_too)
