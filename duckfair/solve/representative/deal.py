"""Dealing rows out into hands that are alike, as a dealer does cards.

A *slot* is a place that a row takes up in the deal. A row may have several, its *copies*, which go
to different hands. Slots lie in order of their groups, and within a group near ones lie together.
A *run* is as many consecutive slots as there are hands, and starts with one slot in each. Then
slots of one group change hands wherever that makes the hands more alike, so no count changes.

A quick deal matches the hands' means, in linear time. A careful one measures all pairs of slots
within *windows* of near runs, and lowers each hand's energy distance from the whole. Both work on
*pieces* of a few thousand slots, which are independent of each other and run side by side.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from duckfair.scan import Array
from duckfair.scan.distance.space import Space
from duckfair.scan.near.index import Index
from duckfair.scan.runner import Runner
from duckfair.solve.representative.features import Features, near_order
from duckfair.solve.representative.means import match_means, shuffle_runs
from duckfair.solve.representative.swaps import MOST_HANDS, EnergySwaps

MOST_CAREFUL_ROWS = 1 << 17
"""A larger sample or split has only quick deals. A careful one takes many times as long."""

# The slots of a piece. More would gain nothing on the means.
_PIECE = 8192

# The fewest runs of a piece, since a hand of a few rows cannot be balanced. It is a guess.
_FEWEST_RUNS = 256

# A quick deal takes the columns' scales from about this many slots.
_SCALED_BY = 1024

# For more rows than this, windows are smaller in proportion, which keeps the time in bounds.
_FULL_WINDOWS_UP_TO = 4000

# They stop shrinking at this many slots. Windows of 64 take twice as long, since they are so many.
_LEAST_WINDOW = 256

# Each group's own error counts this much beside the heaviest group's part in the table's. Without
# it, a small group would be bent to make up for the errors of large ones.
_OWN_WEIGHT = 0.1

# A slot may change hands with those that are within this share of its window's length.
_REACH_SHARE = 1 / 16

# It may always do so within this many places. Farther slots seldom gain.
_LEAST_REACH = 32

# Pairs that are measured at a time, so that they stay in the cache.
_PAIRS_AT_ONCE = 1 << 16

# But at least so many rows go at a time, since a matrix product of fewer is slow.
_ROWS_AT_ONCE = 48


class Deal(NamedTuple):
    """How many hands there are, and what is spent on them."""

    hands: int
    window: int = 0
    """The most slots in a window; 0 for a quick deal."""
    sweeps: int = 0
    """How often each slot of a window looks for a swap."""
    means: float = 0.15
    """What the features' whole variance counts, beside a mean distance of 1. More gains on the
    means, and loses on the quantiles and the energy distance."""
    joint: float = 0
    """The share of a pair's distance that is the straight line between their features."""

    def for_rows(self, rows: int) -> "Deal":
        """What a sample or a split of so many rows can afford of it."""
        if not self.window or rows > MOST_CAREFUL_ROWS or self.hands > MOST_HANDS:
            return Deal(self.hands)
        share = min(_FULL_WINDOWS_UP_TO / rows, 1)
        return self._replace(window=max(int(self.window * share), _LEAST_WINDOW))


@dataclass(frozen=True)
class Slots:
    space: Space
    rows: Array
    """(slots,) the row of `space` in each. Its copies lie side by side."""
    groups: Array
    """(slots,) 32-bit, in ascending order."""
    weights: Array
    """(groups,) in proportion to how much of the table one slot of a hand stands for."""

    def __len__(self) -> int:
        return len(self.rows)


def deal(slots: Slots, hands: Array, plan: Deal, random: Generator, runner: Runner) -> None:
    """Improve `hands` in place. It has each slot's, in 32 bits, and starts by going round."""
    if not len(slots):
        return
    if plan.window:
        pieces = near_pieces(slots, plan.hands, runner)
        copies = _copies(slots.rows)
        runner.map(lambda runs: _lower_energy(slots, copies, runs, hands, plan, runner), pieces)
    else:
        shuffle_runs(hands, plan.hands, slots.groups, int(random.integers(2**63)))
        _match_means(slots, hands, plan.hands, runner)


def near_pieces(slots: Slots, hands: int, runner: Runner) -> list[Array]:
    """Cut the runs into pieces. Each lists its runs in an order that keeps near ones together."""
    middles = np.minimum(np.arange(0, len(slots), hands) + hands // 2, len(slots) - 1)
    return _halved(near_order(slots.space[slots.rows[middles]], runner), _runs_of_piece(hands))


def places_of(runs: Array, hands: int, count: int) -> Array:
    """The places of some runs' slots, in order. There are `count`, so the last run may be short."""
    places = (np.sort(runs)[:, None] * hands + np.arange(hands)).ravel()
    return places[places < count]


def proxies_in_steps(space: Space, runner: Runner) -> Iterator[tuple[slice, Array]]:
    """Yield a few rows at a time, with the matrix of their proxies to all the rows."""
    index = Index(space, runner, rough=True)
    step = max(_PAIRS_AT_ONCE // len(space), _ROWS_AT_ONCE)
    for start in range(0, len(space), step):
        runner.checkpoint()
        rows = slice(start, start + step)
        yield rows, index.proxies(space.points_at(rows))


def _match_means(slots: Slots, hands: Array, count: int, runner: Runner) -> None:
    features = Features(slots.space[slots.rows[:: len(slots) // _SCALED_BY + 1]])
    runs = -(-len(slots) // count)
    pieces = -(-runs // _runs_of_piece(count))

    def match(piece: int) -> None:
        own = slice(runs * piece // pieces * count, runs * (piece + 1) // pieces * count)
        groups = slots.groups[own]
        values = features.for_means(slots.space[slots.rows[own]])
        if values.size:
            match_means(hands[own], count, groups, _relative(slots.weights[groups]), values)

    runner.map(match, range(pieces))


def _lower_energy(
    slots: Slots, copies: Array, runs: Array, hands: Array, plan: Deal, runner: Runner
) -> None:
    """Deal one piece carefully."""
    if runner.seconds_left <= 0:
        return
    places = places_of(runs, plan.hands, len(slots))
    rows = slots.rows[places]
    groups = slots.groups[places]
    space = slots.space[rows]
    features = Features(space).for_distributions(space, runner)
    features *= np.sqrt(plan.means / (features.var(axis=0).sum() or 1))
    unit = _mean_distance(space)
    swaps = EnergySwaps(
        hands=hands[places],
        count=plan.hands,
        groups=np.unique(groups, return_inverse=True)[1],
        rows=rows,
        weights=_relative(slots.weights[groups]),
        features=features,
        own=_OWN_WEIGHT,
    )

    near_runs = _halved(runs, plan.window // plan.hands)
    windows = [places.searchsorted(places_of(each, plan.hands, len(slots))) for each in near_runs]
    # Far rows go first, so that there are windows left to make up for them.
    windows.sort(key=lambda window: -np.square(features[window]).sum())
    for window in windows:
        # A row can be kept apart from its copies only where the window has them all.
        swaps.open(window, movable=_copies(rows[window]) == copies[places[window]])
        of_rows = proxies_in_steps(space[window], runner)
        of_features = proxies_in_steps(Space.euclidean(features[window]), runner)
        for (some, proxies), (_, squares) in zip(of_rows, of_features, strict=True):
            distances = space.metric.distance(proxies)
            distances *= (1 - plan.joint) / unit
            if plan.joint:  # The mean square of a pair's features is twice their variance.
                distances += np.sqrt(squares * (plan.joint**2 / (2 * plan.means)))
            swaps.measure(some.start, distances, squares)
        swaps.improve(max(int(len(window) * _REACH_SHARE), _LEAST_REACH), plan.sweeps)
    hands[places] = swaps.hands


def _copies(rows: Array) -> Array:
    """For each of some slots, how many of them hold its row."""
    lengths = np.diff(np.flatnonzero(np.diff(rows, prepend=-1, append=-1)))
    return lengths.repeat(lengths)


def _mean_distance(space: Space) -> float:
    """Roughly, from each row to one at random; or 1, if that is 0."""
    rows = np.arange(len(space))
    others = space.points_at(np.argsort(space.ranks, kind="stable"))
    return float(space.metric.distance(space.stored.paired(rows, others, rows)).mean()) or 1


def _relative(weights: Array) -> Array:
    return weights / weights.max()


def _runs_of_piece(hands: int) -> int:
    return max(_PIECE // hands, _FEWEST_RUNS)


def _halved(items: Array, most: int) -> list[Array]:
    """Cut where a k-d tree does, until no stretch has over `most` items."""
    return np.array_split(items, 1 << ((len(items) - 1) // most).bit_length())
