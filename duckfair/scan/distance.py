"""Distance kernels.

They compute a *proxy*: the cheapest number that orders pairs as their distance does, such as the
sum of squares. `Metric` turns proxies into distances. All arithmetic is in double precision.
"""

from duckfair.scan.instructions import greater, lesser
from duckfair.scan.jit import Array, ReadOnly, inner_kernel, int64, pair_kernel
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
`proxy_boxes` knows the kinds up to `GOWER`, and those before `LOOKUP` go column by column.
"""


@pair_kernel
def proxy(formula: Formula, points: ReadOnly, row: int, others: ReadOnly, other: int) -> float:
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
            total = greater(total, abs(points[row, j] - others[other, j]))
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
    formula: Formula, columns: ReadOnly, start: int, points: ReadOnly, row: int, out: Array
) -> None:
    """The proxies of `points[row]` and `len(out)` rows of `columns`, vectorised across those.

    Sums run in column order, so a pair's proxy has the same bits whichever side it is seen from.
    """
    kind, costs = formula
    count, last = len(out), points.shape[1] - 1
    j = 0
    for i in range(0 if kind == SQUARES and last >= 2 else count):
        out[i] = 0.0
    while kind == SQUARES and j + 2 <= last:  # Three columns a turn spare two stores in three.
        x, y, z = points[row, j], points[row, j + 1], points[row, j + 2]
        a, b, c = j, j + 1, j + 2
        for i in range(count):
            dx, dy = columns[a, start + i] - x, columns[b, start + i] - y
            dz = columns[c, start + i] - z
            out[i] = (out[i] if j else 0.0) + dx * dx + dy * dy + dz * dz
        j += 3
    for a in range(j, 0 if kind >= LOOKUP else last + (kind != JACCARD)):
        x = points[row, a]
        if kind == SQUARES:
            for i in range(count):
                dx = columns[a, start + i] - x
                out[i] += dx * dx
        elif kind == LARGEST:
            for i in range(count):
                dx = abs(columns[a, start + i] - x)
                out[i] = dx if dx > out[i] else out[i]
        elif kind == UNEQUAL:
            cost = costs[a]
            for i in range(count):
                out[i] += cost if columns[a, start + i] != x else 0.0
        elif kind == GOWER:
            cost = costs[a]
            for i in range(count):
                out[i] += cost * _up_to_one(abs(columns[a, start + i] - x))
        elif kind == JACCARD:
            cost = costs[a]
            for i in range(count):
                out[i] += cost * unequal_flags(columns[a, start + i], x)
        else:
            for i in range(count):
                out[i] += abs(columns[a, start + i] - x)
    if kind == JACCARD:
        for i in range(count):
            out[i] = jaccard(out[i], columns[last, start + i] + points[row, last])
    elif kind == LOOKUP:
        for i in range(count):
            out[i] = points[row, int(columns[last, start + i])]
    elif kind > LOOKUP:
        for i in range(count):
            out[i] = _with_sets(formula, points[row], columns[:, start + i])


@inner_kernel
def proxy_boxes(
    formula: Formula, lows: ReadOnly, highs: ReadOnly, start: int, low: ReadOnly, high: ReadOnly,
    least: Array, most: Array,
) -> None:  # fmt: skip
    """Bound the proxies between one box and `len(least)` others, vectorised across those.

    The others are held column by column, from `start`. A point is a box whose corners coincide.
    Rounding is monotone and the sums run as in `proxy_many`, so the bounds hold to the last bit.
    """
    kind, costs = formula
    count = len(least)
    for i in range(count):
        least[i] = most[i] = 0.0
    for j in range(len(low)):
        a, b, cost = low[j], high[j], costs[j] if kind >= UNEQUAL else 0.0
        for i in range(count if kind == SQUARES else 0):
            below, above = b - lows[j, start + i], highs[j, start + i] - a
            near, far = lesser(lesser(below, above), 0.0), greater(below, above)
            least[i] += near * near
            most[i] += far * far
        for i in range(0 if kind == SQUARES else count):
            below, above = b - lows[j, start + i], highs[j, start + i] - a
            near, far = abs(lesser(lesser(below, above), 0.0)), greater(below, above)
            if kind == UNEQUAL:
                near, far = (cost if near > 0 else 0.0), (cost if far > 0 else 0.0)
            elif kind == GOWER:
                near, far = cost * _up_to_one(near), cost * _up_to_one(far)
            if kind == LARGEST:
                least[i], most[i] = greater(least[i], near), greater(most[i], far)
            else:
                least[i] += near
                most[i] += far


@inner_kernel
def _up_to_one(gap: float) -> float:
    return gap if gap < 1 else 1.0


@inner_kernel
def _with_sets(formula: Formula, one: ReadOnly, other: ReadOnly) -> float:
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
