"""The kernel of the search for the highest total: free a few picks, and fill their places best.

A round frees the picks that stand in the way of some better row, and the lowest-scoring one. Branch
and bound then chooses among the rows that the other picks allow. With every pick free and every
row in the running, that is a proof.
"""

from typing import NamedTuple

import numpy as np

from duckfair.scan.jit import Array, inner_kernel, int64
from duckfair.scan.ragged import Ragged, part
from duckfair.scan.space import scramble
from duckfair.solve.score.branching import (
    DEPTH,
    GROUPS,
    IMPROVED,
    ITEMS,
    PLACES,
    WORK,
    Branches,
    bit,
    explore,
)  # fmt: skip

_FREED = 3, 10  # Picks a round, drawn between these. More are seldom solved within its work.
_ROUND_ITEMS = 192  # Rows in the running for their places: three words of bits.
ROUND_SIZE = _ROUND_ITEMS + _FREED[1], _FREED[1]
"""The items and places that a tree needs for a round."""
_ROUND_WORK = 40_000
_TRIES = 4  # Draws for each pick that is to be freed, since some find none that is new.
_ROUNDING = 1e-13  # Of the scores' range, for each pick. A smaller gain may be rounding.

HELD, DRAWS, FREED = range(3)


class Contest(NamedTuple):
    """n candidates, best first, of which `k` are to be chosen from m groups."""

    scores: Array
    """(n,) falling, from 0."""
    conflicts: Ragged
    """The rows too close to each, itself included."""
    strata: Array
    """(n,)."""
    groups_of: Ragged
    low: Array
    high: Array
    """(m,)."""
    k: int
    disjoint: bool


class Lineup(NamedTuple):
    """The picks, with room for the largest of the contests that it is used for."""

    picks: Array
    """(k,), of which `tally[HELD]` are held. The freed ones follow those."""
    blocked: Array
    """(n,) how many held picks each row conflicts with."""
    counts: Array
    """(m,) the held picks of each group."""
    items: Array
    """(n,) the row that each item of the branch and bound stands for."""
    item_of: Array
    """(n,) and back; -1 between rounds."""
    group_of: Array
    """(m,) each group's number in the branch and bound, or -1."""
    allowance: Array
    """(strata,) how many more of its rows may become items."""
    tally: Array
    """(3,) the numbers named above."""

    @staticmethod
    def empty(rows: int, groups: int, strata: int, k: int) -> "Lineup":
        return Lineup(
            *(np.zeros(n, np.int64) for n in (k, rows, groups, rows, rows, groups, strata, 3))
        )


@inner_kernel
def begin(contest: Contest, lineup: Lineup, start: Array, seed: int) -> None:
    """Hold the rows that best-first gives, or the valid sample `start` if that is any better."""
    lineup.tally[HELD], lineup.tally[DRAWS], lineup.tally[FREED] = 0, seed, 0
    for row in range(len(contest.scores)):
        lineup.blocked[row], lineup.item_of[row] = 0, -1
    owed, gain = 0, 0.0
    for group in range(len(contest.low)):
        lineup.counts[group], lineup.group_of[group] = 0, -1
        owed += contest.low[group]
    for row in range(len(contest.scores)):
        if (
            lineup.tally[HELD] < contest.k
            and not lineup.blocked[row]
            and _fits(contest, lineup, row)
        ):
            needed = 0
            for group in part(contest.groups_of, contest.strata[row]):
                needed += lineup.counts[group] < contest.low[group]
            if needed or lineup.tally[HELD] + owed < contest.k:
                _hold(contest, lineup, row)
                owed, gain = owed - needed, gain + contest.scores[row]
    for row in start:
        gain -= contest.scores[row]
    if owed or lineup.tally[HELD] < contest.k or (len(start) and gain < 0):
        while lineup.tally[HELD]:
            _free(contest, lineup, int64(0))
        lineup.tally[FREED] = 0
        for row in start:
            _hold(contest, lineup, row)


@inner_kernel
def exchange(contest: Contest, lineup: Lineup, tree: Branches, work: int) -> None:
    """Run rounds on a whole sample, until `work` is spent."""
    tally, picks, conflicts = lineup.tally, lineup.picks, contest.conflicts
    until = tree.tally[WORK] + work
    while tree.tally[WORK] < until and tally[HELD] == contest.k:
        worst = 0
        for place in range(contest.k):
            worst = place if picks[place] > picks[worst] else worst
        row = (
            _draw(tally, picks[worst] + 1)
            if _draw(tally, int64(2))
            else picks[_draw(tally, contest.k)]
        )
        _free(contest, lineup, worst)
        wanted = min(contest.k, _FREED[0] + _draw(tally, int64(_FREED[1] - _FREED[0] + 1)))
        for _ in range(_TRIES * wanted):
            if tally[FREED] >= wanted:
                break
            # Free what blocks the row, and a pick of its stratum; then walk on to a neighbour.
            near = part(conflicts, row)
            for other in near:
                lineup.item_of[other] = 0
            alike, first = contest.strata[row], _draw(tally, tally[HELD])
            for place in range(tally[HELD] - 1, -1, -1):
                same = place <= first and contest.strata[picks[place]] == alike
                if (same or lineup.item_of[picks[place]] == 0) and tally[FREED] < wanted:
                    alike = -1 if same else alike
                    _free(contest, lineup, place)
            for other in near:
                lineup.item_of[other] = -1
            tree.tally[WORK] += 2 * len(near) + 2 * contest.k
            source = picks[tally[HELD] + _draw(tally, tally[FREED])]
            degree = conflicts.starts[source + 1] - conflicts.starts[source]
            row = conflicts.items[conflicts.starts[source] + _draw(tally, degree)]
        pose(contest, lineup, tree, int64(_ROUND_ITEMS))
        explore(tree, contest.disjoint, slack(contest), tree.tally[WORK] + _ROUND_WORK)
        refill(contest, lineup, tree)


@inner_kernel
def free_all(contest: Contest, lineup: Lineup) -> None:
    while lineup.tally[HELD]:
        _free(contest, lineup, lineup.tally[HELD] - 1)


@inner_kernel
def pose(contest: Contest, lineup: Lineup, tree: Branches, most: int) -> bool:
    """Set the tree the task of filling the open places, from about `most` rows.

    Returns whether those are all the rows that could.
    """
    held, freed, count = lineup.tally[HELD], lineup.tally[FREED], len(contest.scores)
    most = min(most, len(tree.scores) - freed) if count > len(tree.scores) else most
    share = most // (freed + 1) + 1 if count > most else count
    for stratum in range(len(contest.groups_of.starts) - 1):
        lineup.allowance[stratum] = share
    tree.totals[0], tree.totals[-1] = 0.0, slack(contest) if freed else -np.inf
    for row in lineup.picks[held : held + freed]:
        lineup.item_of[row] = 0
        lineup.allowance[contest.strata[row]] += share
        tree.totals[-1] += contest.scores[row]
    items, others, whole = 0, 0, True
    for row in range(count):
        if lineup.blocked[row] or not _fits(contest, lineup, row):
            continue
        if lineup.item_of[row] < 0:
            if others >= most or not lineup.allowance[contest.strata[row]]:
                whole = False
                continue
            lineup.allowance[contest.strata[row]] -= 1
            others += 1
        lineup.items[items], lineup.item_of[row] = row, items
        items += 1

    words, groups, starts = items // 64 + 1, 0, contest.conflicts.starts
    for word in range(words):
        tree.free[0, word] = 0
    for item, row in enumerate(lineup.items[:items]):
        tree.scores[item] = contest.scores[row]
        tree.free[0, item >> 6] |= bit(item)
        for word in range(words):
            tree.conflicts[item, word] = 0
        for other in part(contest.conflicts, row):
            if lineup.item_of[other] >= 0:
                tree.conflicts[item, lineup.item_of[other] >> 6] |= bit(lineup.item_of[other])
        tree.tally[WORK] += 20 + starts[row + 1] - starts[row]
        for group in part(contest.groups_of, contest.strata[row]):
            if lineup.group_of[group] < 0:
                lineup.group_of[group] = groups
                tree.short[groups] = contest.low[group] - lineup.counts[group]
                tree.room[groups] = contest.high[group] - lineup.counts[group]
                for word in range(words):
                    tree.members[groups, word] = 0
                groups += 1
            tree.members[lineup.group_of[group], item >> 6] |= bit(item)
    places = contest.k - held
    for group in range(len(contest.low)):
        if lineup.group_of[group] < 0 and lineup.counts[group] < contest.low[group]:
            tree.totals[-1] = np.inf  # The group has no row at all, so nothing will do.
        lineup.group_of[group] = -1
    for row in lineup.items[:items]:
        lineup.item_of[row] = -1
    tally = tree.tally
    tally[DEPTH], tally[PLACES], tally[ITEMS], tally[GROUPS], tally[IMPROVED] = (
        0,
        places,
        items,
        groups,
        0,
    )
    tally[WORK] += 2 * (count + len(contest.low)) + len(contest.groups_of.starts)
    return whole


@inner_kernel
def refill(contest: Contest, lineup: Lineup, tree: Branches) -> None:
    """Hold what the tree found, or else the freed picks again."""
    improved = tree.tally[IMPROVED]
    for place in range(tree.tally[PLACES] if improved else lineup.tally[FREED]):
        row = lineup.items[tree.best[place]] if improved else lineup.picks[lineup.tally[HELD]]
        _hold(contest, lineup, row)
    lineup.tally[FREED] = 0


@inner_kernel
def slack(contest: Contest) -> float:
    return float(-contest.scores[-1] * contest.k * _ROUNDING) if len(contest.scores) else 0.0


@inner_kernel
def _fits(contest: Contest, lineup: Lineup, row: int) -> bool:
    fits = True
    for group in part(contest.groups_of, contest.strata[row]):
        fits &= lineup.counts[group] < contest.high[group]
    return fits


@inner_kernel
def _hold(contest: Contest, lineup: Lineup, row: int) -> None:
    lineup.picks[lineup.tally[HELD]] = row
    _count(contest, lineup, row, int64(1))


@inner_kernel
def _free(contest: Contest, lineup: Lineup, place: int) -> None:
    picks, last = lineup.picks, lineup.tally[HELD] - 1
    picks[place], picks[last] = picks[last], picks[place]
    lineup.tally[FREED] += 1
    _count(contest, lineup, picks[last], int64(-1))


@inner_kernel
def _count(contest: Contest, lineup: Lineup, row: int, sign: int) -> None:
    for other in part(contest.conflicts, row):
        lineup.blocked[other] += sign
    for group in part(contest.groups_of, contest.strata[row]):
        lineup.counts[group] += sign
    lineup.tally[HELD] += sign


@inner_kernel
def _draw(tally: Array, below: int) -> int:
    tally[DRAWS] += 1
    return int(int64(scramble(np.uint64(tally[DRAWS])) >> np.uint64(33)) * below >> 31)
