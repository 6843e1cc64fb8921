"""Max-Min on one small problem's matrix: the steps of `auto.py`, with no tiles, pool or lists."""

from typing import NamedTuple

import numpy as np

from duckfair.scan.jit import Array, inner_kernel, int64
from duckfair.scan.space import scramble

# A row's key is the weight that it would eject, in `_UNIT`s, plus random bits to break ties.
_UNIT, _RESTING, _BARRED = 1 << 8, 1 << 28, 1 << 29
_WEIGHT = 4  # A row's first weight. It gains 1 each time it is put in.
_REST = 3  # Steps for which an ejected row comes last.
_MEMORY = 3  # Steps a pick between two resets of the weights. Thirty lose 1% on dense rows.
_PATIENCE = 0.25  # The share of the steps that may pass with no gain. Wide rows settle at once.
_BISECTIONS = 5  # Of the bound, which is then within a few percent of the best that covering gives.


class Square(NamedTuple):
    """n rows in the order of their m groups, of which `k` are to be chosen."""

    matrix: Array
    """(n x n,) proxies. The diagonal has each row's to the nearest kept row."""
    strata: Array
    """(n,)."""
    edges: Array
    """(m + 1,) where each group's rows begin."""
    low: Array
    high: Array
    """(m,)."""
    k: int


class Slate(NamedTuple):
    """One thread's room, for the largest n, m and k."""

    gaps: Array
    remoteness: Array
    """(n,) proxies."""
    keys: Array
    weights: Array
    """(n,) int32."""
    held: Array
    resting: Array
    """(k,) and (`_REST` x k,) rows: those in the chain, and those ejected in the last steps."""
    counts: Array
    """(m,) the held rows of each group."""

    @staticmethod
    def empty(rows: int, groups: int, k: int) -> "Slate":
        whole = (np.empty(size, np.int64) for size in (k, _REST * k, groups))
        return Slate(*np.empty((2, rows)), *np.empty((2, rows), np.int32), *whole)


@inner_kernel
def least_among(square: Square, rows: Array) -> float:
    """The least proxy from one of `rows` to another or to a kept row."""
    least, count = np.inf, len(square.strata)
    for i, row in enumerate(rows):
        for other in rows[: i + 1]:
            least = min(least, square.matrix[row * count + other])
    return least


@inner_kernel
def greedy(square: Square, slate: Slate, picks: Array) -> None:
    """The group furthest behind takes its farthest row; after the lower bounds, any group."""
    matrix, strata, edges, low, high, _ = square
    count, gaps, counts = len(strata), slate.gaps, slate.counts
    for row in range(count):
        gaps[row] = matrix[row * count + row]
    for group in range(len(low)):
        counts[group] = 0
    for turn in range(len(picks)):
        start, stop, behind = 0, count, 1.0
        for group in range(len(low)):
            share = counts[group] / low[group] if low[group] else 1.0
            smaller = edges[group + 1] - edges[group] < stop - start
            if share < behind or (share == behind < 1 and smaller):
                start, stop, behind = edges[group], edges[group + 1], share
        best, farthest = -1, -1.0
        for row in range(start, stop):
            if gaps[row] > farthest and counts[strata[row]] < high[strata[row]]:
                best, farthest = row, gaps[row]
        picks[turn], gaps[best] = best, -1.0
        counts[strata[best]] += 1
        for row in range(count):
            gaps[row] = min(gaps[row], matrix[best * count + row])


@inner_kernel
def climb(
    square: Square, slate: Slate, picks: Array, ceiling: float, steps: int, seed: int
) -> float:
    """Improve `picks` by an ejection chain, until they pass `ceiling`. Return their least proxy.

    The chain holds too few rows, none within the best sample's level. A step puts in the row of a
    short group that ejects the least weight. When the rows are enough, the level rises.
    """
    matrix, strata, _, _, _, k = square
    keys, weights, held, resting = slate.keys, slate.weights, slate.held, slate.resting
    count, level, size, reset_at = len(strata), least_among(square, picks), k, 0
    for place in range(k):
        held[place] = picks[place]
    luck, gained_at = np.uint64(seed), 0
    for step in range(steps):
        luck = scramble(luck)
        if step == reset_at:
            if level > ceiling or step - gained_at > steps * _PATIENCE:
                break
            size, reset_at = _reset(square, slate, size, level, luck), step + _MEMORY * (k + 2)
        slot = resting[step % _REST * k : step % _REST * k + k]
        for place in range(k):
            if slot[place] < 0:
                break
            keys[slot[place]] -= _RESTING
        slot[0], ejected = -1, 0
        row = _cheapest(square, slate, luck)
        if row < 0:
            continue
        for place in range(size - 1, -1, -1):
            if matrix[row * count + held[place]] <= level:
                victim, size = held[place], size - 1
                held[place], slot[ejected], ejected = held[size], victim, ejected + 1
                _toggle(square, slate, victim, level, int64(-1))
                keys[victim] += _RESTING
        slot[ejected], held[size], size = -1, row, size + 1
        weights[row] += 1
        _toggle(square, slate, row, level, int64(1))
        if size == k:
            for place in range(k):
                picks[place] = held[place]
            level, reset_at, gained_at = least_among(square, picks), step + 1, step
    return level


@inner_kernel
def _reset(square: Square, slate: Slate, size: int, level: float, luck: np.uint64) -> int:
    """Forget the weights, and keep those held rows that are still apart. Return how many."""
    count, k, still = len(square.strata), square.k, 0
    for row in range(count):
        slate.weights[row] = _WEIGHT
        slate.keys[row] = scramble(luck + np.uint64(row)) % np.uint64(_UNIT)
        slate.keys[row] += _BARRED * (square.matrix[row * count + row] <= level)
    for group in range(len(square.low)):
        slate.counts[group] = 0
    for slot in range(_REST):
        slate.resting[slot * k] = -1
    for row in slate.held[:size]:
        if slate.keys[row] < _UNIT:
            slate.held[still], still = row, still + 1
            _toggle(square, slate, row, level, int64(1))
    return still


@inner_kernel
def _cheapest(square: Square, slate: Slate, luck: np.uint64) -> int:
    """The best row of a short group or, if none is short, of any with room; or -1."""
    groups, keys, edges = len(square.low), slate.keys, square.edges
    first, salt = int64(luck >> np.uint64(40)) % groups, np.int32(luck % np.uint64(_UNIT))
    short = -1
    for turn in range(first, first + groups):
        group = turn - groups * (turn >= groups)
        short = group if slate.counts[group] < square.low[group] else short
    best, start = np.int32(_BARRED), -1
    for group in range(max(short, 0), groups if short < 0 else short + 1):
        key = np.int32(_BARRED)
        for row in range(edges[group], edges[group + 1]):
            key = min(key, np.int32(keys[row] ^ salt))
        if key < best and slate.counts[group] < square.high[group]:
            best, start = key, edges[group]
    while start >= 0 and keys[start] ^ salt != best:
        start += 1
    return start


@inner_kernel
def _toggle(square: Square, slate: Slate, row: int, level: float, sign: int) -> None:
    count, keys = len(square.strata), slate.keys
    change, own = np.int32(sign * slate.weights[row] * _UNIT), square.matrix[row * count :]
    for other in range(count):
        keys[other] += change if own[other] <= level else np.int32(0)
    keys[row] += sign * _BARRED
    slate.counts[square.strata[row]] += sign


@inner_kernel
def bound(square: Square, slate: Slate, reached: float) -> float:
    """A proxy that no sample's least is above. It needs no triangle inequality."""
    count, high, low = len(square.strata), 0.0, reached
    for row in range(count):
        slate.remoteness[row] = 0.0
        for other in range(count):
            value = square.matrix[row * count + other]
            if value < np.inf:
                high = max(high, value)
                slate.remoteness[row] += value if other != row else 0.0
    for turn in range(_BISECTIONS + 1):
        if not low < high:
            break
        level = low if turn == 0 else np.sqrt(low) * np.sqrt(high) if low else high / 16
        proven = _covered(square, slate, int64(0), count, square.k, level)
        for group in range(len(square.low) if len(square.low) > 1 else 0):
            start, stop = square.edges[group], square.edges[group + 1]
            proven = proven or _covered(square, slate, start, stop, square.low[group], level)
        low, high = (low, level) if proven else (level, high)
    return max(high, reached)


@inner_kernel
def _covered(square: Square, slate: Slate, start: int, stop: int, picks: int, level: float) -> bool:
    """Whether some rows split into fewer than `picks` sets, each all within the level.

    Two picks would then share a set. A set grows from the most remote row that is left.
    """
    count, gaps, left = len(square.strata), slate.gaps, slate.weights
    for row in range(start, stop):
        left[row] = square.matrix[row * count + row] > level
    for _ in range(picks):
        for row in range(start, stop):
            gaps[row] = slate.remoteness[row] if left[row] else -1.0
        members, last = 0, start
        while True:
            member, most, own = -1, -1.0, square.matrix[last * count :]
            for row in range(start, stop):
                gaps[row] = -1.0 if members and own[row] > level else gaps[row]
                member, most = (int64(row), gaps[row]) if gaps[row] > most else (member, most)
            if member < 0:
                break
            left[member], gaps[member], members, last = 0, -1.0, members + 1, member
        if not members:
            return True
    return False
