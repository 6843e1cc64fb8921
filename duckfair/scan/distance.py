"""Distance kernels.

They compute a *proxy*: the cheapest number that orders pairs as their distance does, such as the
sum of squares. `Metric` turns proxies into distances. All arithmetic is in double precision.
"""

import numpy as np

from duckfair.scan.jit import Array, inner_kernel, reducing_kernel

SQUARES, ABSOLUTES, LARGEST, UNEQUAL, JACCARD, LOOKUP = range(6)

Formula = tuple[int, Array]
"""One of the kinds above, and what a difference in each column costs under `UNEQUAL`.

Two kinds read a point's last column apart from the others. Under `JACCARD` it is the size of the
set. Under `LOOKUP` it is the point's number, and the others are its row of the distance matrix.
"""


@reducing_kernel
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
    elif kind == JACCARD:
        for j in range(width - 1):
            total += abs(points[row, j] - others[other, j])
        total = _jaccard(total, points[row, width - 1] + others[other, width - 1])
    else:
        total = others[other, int(points[row, width - 1])]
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
    for a in range(j, 0 if kind == LOOKUP else last + (kind != JACCARD)):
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
        else:
            for i in range(count):
                out[i] += abs(columns[a, first + i] - x)
    if kind == JACCARD:
        for i in range(count):
            out[i] = _jaccard(out[i], columns[last, first + i] + points[row, last])
    elif kind == LOOKUP:
        for i in range(count):
            out[i] = points[row, int(columns[last, first + i])]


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
            if kind == LARGEST:
                least[i] = near if near > least[i] else least[i]
                most[i] = far if far > most[i] else most[i]
            else:
                least[i] += near
                most[i] += far


@inner_kernel
def _jaccard(differing: float, both: float) -> float:
    """|A xor B| / |A or B|, where `both` is |A| + |B|."""
    return 2 * differing / (differing + both) if differing > 0 else 0.0
