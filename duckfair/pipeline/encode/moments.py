"""The pass that `scale := 'zscore'` adds: each column's mean and deviation.

Floating-point sums depend on the order of the rows, and the sample would then too. So values are
put on a grid of 2**52 steps between the column's extremes, and summed as whole numbers.
"""

from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial

import numpy as np

from duckfair.pipeline.read.batch import Batch, Source
from duckfair.scan import Array
from duckfair.scan.runner import Runner
from duckfair.scan.sums import STEPS, sums_and_squares


def mean_and_deviation(
    source: Source, unit_values: Callable[[Batch], Array], rows: int, runner: Runner
) -> tuple[Array, Array]:
    """Measure `unit_values` of every batch, which must lie between 0 and 1."""
    runner.announce("scaling")
    totals, squares = np.asarray(sum(source.map(partial(_sums, unit_values), runner)))
    variances = [
        Fraction(rows * square - total**2, (rows * STEPS) ** 2)
        for total, square in zip(totals, squares, strict=True)
    ]
    return (totals / (rows * STEPS)).astype(float), np.sqrt(np.array(variances, float))


def _sums(
    unit_values: Callable[[Batch], Array], batches: Iterator[Batch], runner: Runner
) -> Array | int:
    """Each column's sum and sum of squares, as Python ints."""
    total: Array | int = 0
    for batch in filter(len, batches):
        runner.checkpoint()
        total = total + sums_and_squares(unit_values(batch))
    return total
