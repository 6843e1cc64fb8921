"""Setting aside the most isolated rows before any is chosen.

One pass draws a few rows, which give *landmarks* wherever the table is dense. A second gathers the
*suspects*, the rows that are far from all landmarks. Those are then measured against one another,
so that a small, tight group is seen whole however few of its rows were drawn. Every step goes by
values and ranks, so neither the rows' order nor blocks and partitions change the outcome.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from duckfair.pipeline.encode.rows import Rows
from duckfair.pipeline.formulate import Formulation
from duckfair.pipeline.overlaps import needed_by_quotas
from duckfair.pipeline.read.batch import Batch, Partial, Source, Step
from duckfair.request.group_counts import Allocation
from duckfair.scan import Array
from duckfair.scan.distance.space import Space
from duckfair.scan.farthest.gmm import traverse_all
from duckfair.scan.near.index import two_nearest
from duckfair.scan.near.patches import isolation
from duckfair.scan.ragged import in_order_of, places_within
from duckfair.scan.runner import Runner

NEIGHBOUR = 10  # A row is as isolated as this neighbour is far, so 11 close rows are no noise.

# So many distinct points are drawn. A table with no more has all its rows for suspects.
_DRAWN = 2048

# Every row is measured against each landmark, so more would slow the pass in proportion.
_LANDMARKS = 128

# The sparsest drawn rows may be outliers themselves. The share that was asked for and this much
# more give no landmark.
_SPARSE_SHARE = 0.05

# Being far from the landmarks is only a rough sign, so there are this many suspects for each row
# that is to be set aside.
_SUSPECTS_A_ROW = 5

# So many suspects cost next to nothing, and there are never fewer.
_FEWEST_SUSPECTS = 2048

# The suspects are at least this share of the table, or the drawn rows would be too few to tell how
# far from the landmarks they begin.
_LEAST_SHARE = 4 / _DRAWN


@dataclass(frozen=True)
class Remaining:
    """A source without the rows that are set aside, whose `ids` are in order."""

    source: Source
    ids: Array

    def map(self, step: Step[Partial], runner: Runner) -> list[Partial]:
        return self.source.map(partial(_on_the_rest, step, self.ids), runner)


def without(ids: Array, batch: Batch) -> Batch:
    if not len(batch):
        return batch
    start, stop = np.searchsorted(ids, [batch.ids.min(), batch.ids.max() + 1])
    if start == stop:
        return batch
    if (batch.ids[1:] > batch.ids[:-1]).all():  # As they mostly are, which spares a hash of each.
        places = np.searchsorted(batch.ids, ids[start:stop])
        stay = np.ones(len(batch), bool)
        stay[places[batch.ids[places] == ids[start:stop]]] = False
        return batch.where(stay)
    return batch.where(~np.isin(batch.ids, ids[start:stop]))


def left_after(aside: Rows, formulation: Formulation, rows: int) -> Formulation:
    """The same quotas, on groups that have lost these of the table's `rows`."""
    allocation = formulation.allocation
    lost = np.bincount(formulation.groups_of(aside.codes).items, minlength=len(allocation.groups))
    groups = allocation.groups.without(lost)
    most = rows - len(aside) if formulation.overlap else int(groups.cap.sum())
    k = allocation.k and min(allocation.k, most)
    return replace(formulation, allocation=Allocation(groups, k, allocation.k_of_share))


def set_aside(
    formulation: Formulation, source: Source, kept: Rows, share: float, rows: int, runner: Runner
) -> Rows:
    """Find about `share` of the source's `rows` that are most isolated, and that can be spared.

    They come in the order of their ids.
    """
    count = round(share * rows)
    if not count or rows < 3:
        return formulation.no_rows()
    runner.announce("finding outliers")
    seed = formulation.encoder.seed
    drawn = _lowest_ranks(Rows.joined(source.map(partial(_draw, formulation), runner)))
    screen = _Screen.fit(drawn.space, share, rows, seed, runner)
    suspects = Rows.joined(source.map(partial(_gather, formulation, screen), runner))
    suspects = suspects[in_order_of(suspects.space.ranks, suspects.lots(seed))]
    # The drawn rows stand for the bulk of the table, which suspects at its edge have beside them.
    bulk = drawn.space[~screen.suspects(drawn.space, runner)]
    crowd = Space.joined([suspects.space, bulk])
    far = isolation(crowd, min(NEIGHBOUR, (len(crowd) - 1) // 2), seed, runner)[: len(suspects)]
    order = in_order_of(-far)
    order = order[(far[order] > 0) & ~np.isin(suspects.ids[order], kept.ids)]
    outliers = suspects[order[:count][::-1]]
    if formulation.overlap:
        outliers = outliers[~needed_by_quotas(formulation, source, outliers.codes, runner)]
    else:
        outliers = outliers[~_needed_by_groups(formulation.allocation, outliers.codes)]
    return outliers[np.argsort(outliers.ids)]


@dataclass(frozen=True)
class _Screen:
    """A suspect's proxy against its nearest landmark, and then its rank, is at least these."""

    landmarks: Array
    level: float = 0
    rank: int = 0

    @staticmethod
    def fit(drawn: Space, share: float, rows: int, seed: int, runner: Runner) -> "_Screen":
        wanted = max(_SUSPECTS_A_ROW * share, _FEWEST_SUSPECTS / rows, _LEAST_SHARE)
        if len(drawn) < _DRAWN or wanted >= 1:
            return _Screen(drawn.points[:0])
        half = drawn[: _DRAWN // 2]
        sparsest = np.argsort(-isolation(half, 2, seed, runner), kind="stable")
        dense = half[np.sort(sparsest[round((share + _SPARSE_SHARE) * len(half)) :])]
        # Those at random follow the table's density; the farthest reach its small clusters.
        first = dense.points[: _LANDMARKS // 2]
        rest = dense[_LANDMARKS // 2 :]
        farthest = traverse_all(rest, _LANDMARKS // 2, first, runner).rows
        landmarks = np.concatenate([first, rest.points_at(farthest)])
        others = drawn[len(half) :]
        proxies = two_nearest(others, landmarks, runner).first
        # Ties go by the low bits, since the high ones of a drawn row's rank are all 0.
        ties = others.ranks.byteswap()
        cut = np.lexsort((ties, proxies))[int((1 - wanted) * len(others))]
        return _Screen(landmarks, float(proxies[cut]), int(ties[cut]))

    def suspects(self, space: Space, runner: Runner) -> Array:
        proxies = two_nearest(space, self.landmarks, runner).first
        tied = (proxies == self.level) & (space.ranks.byteswap() >= np.uint64(self.rank))
        return (proxies > self.level) | tied


def _on_the_rest(
    step: Step[Partial], ids: Array, batches: Iterator[Batch], runner: Runner
) -> Partial:
    return step(map(partial(without, ids), batches), runner)


def _lowest_ranks(rows: Rows) -> Rows:
    """One copy each of the `_DRAWN` points of lowest rank, in that order."""
    return rows[np.unique(rows.space.ranks, return_index=True)[1][:_DRAWN]]


def _draw(formulation: Formulation, batches: Iterator[Batch], runner: Runner) -> Rows:
    drawn = formulation.no_rows()
    for rows in map(formulation.encode, filter(len, batches)):
        runner.checkpoint()
        if len(drawn) == _DRAWN:
            rows = rows[np.flatnonzero(rows.space.ranks < drawn.space.ranks[-1])]
        drawn = _lowest_ranks(Rows.joined([drawn, _lowest_ranks(rows)]))
    return drawn


def _gather(
    formulation: Formulation, screen: _Screen, batches: Iterator[Batch], runner: Runner
) -> Rows:
    parts = [formulation.no_rows()]
    for rows in map(formulation.encode, filter(len, batches)):
        parts.append(_few_copies(rows[np.flatnonzero(screen.suspects(rows.space, runner))]))
    return _few_copies(Rows.joined(parts))


def _few_copies(rows: Rows) -> Rows:
    """Drop the copies of a point past those which show that it is not isolated."""
    ranks = np.sort(rows.space.ranks)
    most = 2 * NEIGHBOUR + 1
    if not (ranks[most:] == ranks[:-most]).any():
        return rows
    return rows[places_within(rows.space.ranks) < most]


def _needed_by_groups(allocation: Allocation, groups: Array) -> Array:
    """Which outliers, given least isolated first, the quotas of disjoint groups cannot spare."""
    available = allocation.groups.available
    floors, caps = allocation.groups.floor, allocation.groups.cap
    others = available - np.bincount(groups, minlength=len(available))
    before = others[groups] + places_within(groups)  # The rows that a group has without this one.
    needed = before < floors[groups]
    lacking = (allocation.k or 0) - np.clip(others, floors, caps).sum()
    needed[np.flatnonzero(~needed & (before < caps[groups]))[: max(0, lacking)]] = True
    return needed
