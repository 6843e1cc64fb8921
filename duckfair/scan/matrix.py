"""The matrix of proxies among a few rows."""

from typing import NamedTuple

import numpy as np

from duckfair.scan.distance import Formula, proxy, proxy_many
from duckfair.scan.jit import Array, inner_kernel, int64
from duckfair.scan.space import Space
from duckfair.scan.stored import Stored, load


class Desk(NamedTuple):
    """A space, and one thread's room for up to n of its rows."""

    formula: Formula
    stored: Stored
    by_pairs: bool
    """Whether pairs are measured one by one. Either way a proxy has the bits of `two_nearest`'s."""
    points: Array
    """(n, width)."""
    columns: Array
    """(width, n), unless `by_pairs`."""

    @staticmethod
    def of(space: Space, rows: int) -> "Desk":
        points = np.empty((rows, space.width))
        columns = np.empty((space.width, 0 if space.estimated else rows))
        return Desk(space.formula, space.stored, space.estimated, points, columns)


@inner_kernel
def fill_matrix(desk: Desk, rows: Array, matrix: Array) -> None:
    """Write the proxies among `rows` to the n x n entries of `matrix`, with inf on the diagonal."""
    count, points = len(rows), desk.points
    for i in range(count):
        load(desk.stored, rows[i], points, i)
        own = matrix[i * count : i * count + i]
        if desk.by_pairs:
            for other in range(i):
                own[other] = proxy(desk.formula, points, i, points, other)
        else:
            proxy_many(desk.formula, desk.columns, int64(0), points, i, own)
            for j in range(points.shape[1]):
                desk.columns[j, i] = points[i, j]
        for other in range(i):
            matrix[other * count + i] = own[other]
        matrix[i * count + i] = np.inf
