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
    source: Source, unit_values: Callable[[Batch], Array], runner: Runner
) -> tuple[Array, Array]:
    """Measure `unit_values` of every batch, which lie between 0 and 1. NaN does not count."""
    runner.announce("scaling")
    counts, totals, squares = np.asarray(sum(source.map(partial(_sums, unit_values), runner)))
    counts = np.maximum(counts, 1)
    variances = [
        Fraction(count * square - total**2, (count * STEPS) ** 2)
        for count, total, square in zip(counts, totals, squares, strict=True)
    ]
    return (totals / (counts * STEPS)).astype(float), np.sqrt(np.array(variances, float))


def _sums(
    unit_values: Callable[[Batch], Array], batches: Iterator[Batch], runner: Runner
) -> Array | int:
    """(3, elements) Python ints: each one's count of values, its sum and its sum of squares."""
    total: Array | int = 0
    for batch in filter(len, batches):
        runner.checkpoint()
        values = unit_values(batch)
        counts = np.full(values.shape[1], len(values))
        if np.isnan(values.sum()):
            absent = np.isnan(values)
            counts -= absent.sum(axis=0)
            values[absent] = 0
        total = total + np.vstack([counts.astype(object), sums_and_squares(values)])
    return total
