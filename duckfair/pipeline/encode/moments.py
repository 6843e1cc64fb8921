"""The pass that `scale := 'zscore'` adds: each column's mean and deviation.

Floating-point sums depend on the order of the rows, and the sample would then too. So values are
put on a grid of 2**52 steps between the column's extremes, and summed as whole numbers.
"""

from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial

import numpy as np

from duckfair.pipeline.read.batch import Batch, Source
from duckfair.scan.jit import Array, kernel
from duckfair.scan.runner import Runner

_STEPS = 2**52
_LIMB = 18  # Bits. Products of two limbs can be summed over 2**25 rows without overflow.


def mean_and_deviation(
    source: Source, unit_values: Callable[[Batch], Array], rows: int, runner: Runner
) -> tuple[Array, Array]:
    """Measure `unit_values` of every batch, which must lie between 0 and 1."""
    runner.announce("scaling")
    totals, squares = np.asarray(sum(source.map(partial(_sums, unit_values), runner)))
    variances = [
        Fraction(rows * square - total**2, (rows * _STEPS) ** 2)
        for total, square in zip(totals, squares, strict=True)
    ]
    return (totals / (rows * _STEPS)).astype(float), np.sqrt(np.array(variances, float))


def _sums(
    unit_values: Callable[[Batch], Array], batches: Iterator[Batch], runner: Runner
) -> Array | int:
    """Each column's sum and sum of squares, as Python ints."""
    places = np.array([1 << _LIMB * place for place in range(5)], object)
    total: Array | int = 0
    for batch in filter(len, batches):
        runner.checkpoint()
        values = unit_values(batch)
        limbs = np.zeros((values.shape[1], 2, 5), np.int64)
        _add_limbs(values, limbs)
        total = total + (limbs.astype(object) @ places).T
    return total


@kernel
def _add_limbs(values: Array, limbs: Array) -> None:
    mask = (1 << _LIMB) - 1
    for row in range(len(values)):
        for j in range(values.shape[1]):
            step = np.int64(values[row, j] * _STEPS + 0.5)
            a, b, c = step & mask, step >> _LIMB & mask, step >> 2 * _LIMB
            for place, term in enumerate((a, b, c)):
                limbs[j, 0, place] += term
            for place, term in enumerate((a * a, 2 * a * b, 2 * a * c + b * b, 2 * b * c, c * c)):
                limbs[j, 1, place] += term
