"""The search in which every row is a witness, and every eligible row a candidate.

It lists the close pairs once, and then tries again and again to cover the rows within a smaller
radius. The cut grows after a success, and falls after a failure. Once it is too small to matter,
any gain will do, and a failure ends the search.
"""

import numpy as np

from duckfair.scan import Array
from duckfair.scan.near.index import Index, close_share
from duckfair.solve.k_center.cover import Cover
from duckfair.solve.k_center.search import CUT_GROWTH, LARGEST_CUT, LEAST_CUT, CentreSearch
from duckfair.solve.tolerances import JUST_BELOW
from duckfair.solve.work import CALL_WORK

# However soon its last gain came, the search counts it as this much work. With a quarter of that,
# one of TSPLIB's maps stalled 1.3% above its best radius.
_LEAST_WORK = 8e7

# Gains come sooner in a small problem, so it gets that times this power of its share of the budget.
# On 100 to 1,000 rows, several times as much found no smaller radius.
_SIZE_POWER = 1.5

# An attempt with a cut gets this share of the work of a last one, since it is likelier hopeless.
_CUT_WORK_SHARE = 0.1

# A pair may be listed for each so much of the budget. With more, the attempts are too few.
_WORK_A_PAIR = 200


def can_list_pairs(search: CentreSearch) -> bool:
    """Whether the budget and the memory allow for all the close pairs."""
    space, work = search.problem.space, _ceiling(search)
    all_pairs = len(space) ** 2
    if not search.unfinished or all_pairs * search.listing_work > work:
        return False
    # The count is an estimate, so half of the room is left for its error.
    most = min(work / _WORK_A_PAIR, search.most_pairs / 2)
    if all_pairs <= most:
        return True
    candidates = search.eligible(search.all_rows)
    share = close_share(space, candidates, search.all_rows, search.level_of(search.radius))
    return share * len(candidates) * len(space) <= most


def cover_all_rows(search: CentreSearch) -> str:
    problem, space = search.problem, search.problem.space
    witnesses = search.all_rows
    candidates = search.eligible(witnesses)
    search.hold(len(space))
    room = min(search.most_pairs, len(candidates) * len(witnesses))
    cover = Cover(problem.strata[candidates], problem.quotas, room)
    pairs = search.close_pairs(Index(space[candidates], problem.runner), witnesses)
    if not cover.add(pairs, problem.clearances[witnesses], np.zeros(len(witnesses), np.int64)):
        return f"left out, since there are over {room:,} close pairs"

    before = search.radius
    stalled = _shrink(search, cover, candidates)
    hardest_last = np.argsort(cover.weights, kind="stable")
    search.witnesses = witnesses[hardest_last[cover.weights[hardest_last] > 0]]
    search.searched_all_rows = True
    return f"among {cover.pairs:,} close pairs, {search.outcome(before, stalled=stalled)}"


def _ceiling(search: CentreSearch) -> float:
    """Half of the budget, since nothing is spent here on checks against further rows."""
    return search.budget.work / 2


def _shrink(search: CentreSearch, cover: Cover, candidates: Array) -> bool:
    """Make attempts, and return whether they stopped gaining before the budget was spent."""
    problem, budget = search.problem, search.budget
    centres = problem.places(search.centres, candidates)
    cut = LARGEST_CUT
    start = cover.work
    least_work = _LEAST_WORK * search.budget_share**_SIZE_POWER
    ceiling = _ceiling(search) * search.budget_share
    work_to_last_gain = 0.0
    while search.unfinished and (work_left := start + ceiling - cover.work) > 0:
        patience = budget.patience * max(work_to_last_gain, least_work)
        work = _CUT_WORK_SHARE * patience if cut else patience
        level = search.level_of(search.radius * (1 - cut)) * JUST_BELOW
        seed = search.new_seed()
        centres, covered = cover.attempt(centres, level, min(work, work_left), seed, problem.runner)
        if covered:
            search.offer(candidates[centres])
            cover.work += CALL_WORK
            work_to_last_gain = cover.work - start
            cut = float(np.clip(cut * CUT_GROWTH, LEAST_CUT, LARGEST_CUT))
        elif cut:
            cut = cut / 2 if cut > LEAST_CUT else 0
        else:
            return patience <= work_left
    return False
