"""Distance kernels.

They compute a *proxy*: the cheapest number that orders pairs as their distance does, such as the
sum of squares. `Metric` turns proxies into distances. All arithmetic is in double precision.
"""

import numpy as np

from duckfair.scan.jit import Array, inner_kernel, int64, pair_kernel
from duckfair.scan.sets import jaccard, unequal_flags, unshared_members

SQUARES, ABSOLUTES, LARGEST, UNEQUAL, GOWER, JACCARD, LOOKUP, GOWER_SETS, JACCARD_SETS = range(9)
SHARES = GOWER, JACCARD, GOWER_SETS, JACCARD_SETS  # Their proxies are at most 1.

Formula = tuple[int, Array]
"""One of the kinds above, and each column's cost, which the first three and `LOOKUP` do not read.

`UNEQUAL` adds the costs of the columns that differ. `GOWER` adds each cost times its column's
difference, up to 1. So it serves numbers from 0 to 1, labels as whole numbers, and NULL as -1.

Under `JACCARD` the columns are words of flags, each flag at its word's cost, and the last is the
cost of the point's whole set. Under `LOOKUP` the last is the point's number, and the others are its
row of the distance matrix.

The two kinds with `_SETS` are their namesakes with listed sets among the columns; see `sets.py`.
The first cost of such a set is minus the number of its columns, and the second is its weight.
`proxy_boxes` knows the kinds up to `GOWER`, and those before `LOOKUP` are sums over the columns.
"""


@pair_kernel
def proxy(formula: Formula, points: Array, row: int, others: Array, other: int) -> float:
    """The proxy of `points[row]` and `others[other]`, vectorised across the columns."""
    kind, costs = formula
    width = points.shape[1]
    total = 0.0
    if kind == SQUARES:
        for j in range(width):
            gap = points[row, j] - others[other, j]
            total += gap * gap
    elif kind == ABSOLUTES:
        for j in range(width):
            total += abs(points[row, j] - others[other, j])
    elif kind == LARGEST:
        for j in range(width):
            gap = abs(points[row, j] - others[other, j])
            total = gap if gap > total else total
    elif kind == UNEQUAL:
        for j in range(width):
            total += costs[j] * (points[row, j] != others[other, j])
    elif kind == GOWER:
        for j in range(width):
            total += costs[j] * _up_to_one(abs(points[row, j] - others[other, j]))
    elif kind == JACCARD:
        for j in range(width - 1):
            total += costs[j] * unequal_flags(points[row, j], others[other, j])
        total = jaccard(total, points[row, width - 1] + others[other, width - 1])
    elif kind == LOOKUP:
        total = others[other, int(points[row, width - 1])]
    else:
        total = _with_sets(formula, points[row], others[other])
    return total


@inner_kernel
def proxy_many(
    formula: Formula, columns: Array, start: int, points: Array, row: int, out: Array
) -> None:
    """The proxies of `points[row]` and `len(out)` rows of `columns`, vectorised across those.

    Sums run in column order, so a pair's proxy has the same bits whichever side it is seen from.
    """
    kind, costs = formula
    first, count, last = np.uint64(start), np.uint64(len(out)), points.shape[1] - 1
    j = 0
    for i in range(count):
        out[i] = 0.0
    while kind == SQUARES and j + 2 <= last:  # Three columns a turn spare two stores in three.
        x, y, z = points[row, j], points[row, j + 1], points[row, j + 2]
        a, b, c = j, j + 1, j + 2
        for i in range(count):
            dx, dy = columns[a, first + i] - x, columns[b, first + i] - y
            dz = columns[c, first + i] - z
            out[i] = out[i] + dx * dx + dy * dy + dz * dz
        j += 3
    for a in range(j, 0 if kind >= LOOKUP else last + (kind != JACCARD)):
        x = points[row, a]
        if kind == SQUARES:
            for i in range(count):
                dx = columns[a, first + i] - x
                out[i] += dx * dx
        elif kind == LARGEST:
            for i in range(count):
                dx = abs(columns[a, first + i] - x)
                out[i] = dx if dx > out[i] else out[i]
        elif kind == UNEQUAL:
            cost = costs[a]
            for i in range(count):
                out[i] += cost if columns[a, first + i] != x else 0.0
        elif kind == GOWER:
            cost = costs[a]
            for i in range(count):
                out[i] += cost * _up_to_one(abs(columns[a, first + i] - x))
        elif kind == JACCARD:
            cost = costs[a]
            for i in range(count):
                out[i] += cost * unequal_flags(columns[a, first + i], x)
        else:
            for i in range(count):
                out[i] += abs(columns[a, first + i] - x)
    if kind == JACCARD:
        for i in range(count):
            out[i] = jaccard(out[i], columns[last, first + i] + points[row, last])
    elif kind == LOOKUP:
        for i in range(count):
            out[i] = points[row, int(columns[last, first + i])]
    elif kind > LOOKUP:
        for i in range(count):
            out[i] = _with_sets(formula, points[row], columns[:, first + i])


@inner_kernel
def proxy_boxes(
    formula: Formula, lows: Array, highs: Array, start: int, low: Array, high: Array,
    least: Array, most: Array,
) -> None:  # fmt: skip
    """Bound the proxies between one box and `len(least)` others, vectorised across those.

    The others are held column by column, from `start`. A point is a box whose corners coincide.
    Rounding is monotone and the sums run as in `proxy_many`, so the bounds hold to the last bit.
    """
    kind, costs = formula
    first, count = np.uint64(start), np.uint64(len(least))
    for i in range(count):
        least[i] = most[i] = 0.0
    for j in range(len(low)):
        a, b, cost = low[j], high[j], costs[j]
        for i in range(count):
            below, above = b - lows[j, first + i], highs[j, first + i] - a
            far, near = (below, above) if below > above else (above, below)
            near = -near if near < 0 else 0.0
            if kind == SQUARES:
                near, far = near * near, far * far
            elif kind == UNEQUAL:
                near, far = (cost if near > 0 else 0.0), (cost if far > 0 else 0.0)
            elif kind == GOWER:
                near, far = cost * _up_to_one(near), cost * _up_to_one(far)
            if kind == LARGEST:
                least[i] = near if near > least[i] else least[i]
                most[i] = far if far > most[i] else most[i]
            else:
                least[i] += near
                most[i] += far


@inner_kernel
def _up_to_one(gap: float) -> float:
    return gap if gap < 1 else 1.0


@inner_kernel
def _with_sets(formula: Formula, one: Array, other: Array) -> float:
    """The proxy of two points under a kind with `_SETS`."""
    kind, costs = formula
    total, j, end = 0.0, int64(0), len(one) - (kind == JACCARD_SETS)
    while j < end:
        a, b, cost = one[j], other[j], costs[j]
        if cost >= 0:
            total += cost * (_up_to_one(abs(a - b)) if kind == GOWER_SETS else unequal_flags(a, b))
        elif a < 0 or b < 0:
            total += costs[j + 1] * (a != b)
        else:
            unshared = unshared_members(one, other, j)
            total += costs[j + 1] * (jaccard(unshared, a + b) if kind == GOWER_SETS else unshared)
        j += 1 if cost >= 0 else int(-cost)
    return total if kind == GOWER_SETS else jaccard(total, one[end] + other[end])
