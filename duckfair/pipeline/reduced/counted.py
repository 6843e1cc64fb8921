"""What a database found of all of a table's rows, whose distance columns are plain numbers."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from duckfair.pipeline.count import Census, Skipped
from duckfair.pipeline.encode.encoder import Encoder, fit_encoder
from duckfair.pipeline.read.batch import Batch, InMemory, Labels
from duckfair.pipeline.read.columns import Numbers
from duckfair.pipeline.read.ranges import Range
from duckfair.pipeline.run import Run
from duckfair.request.options import Options
from duckfair.request.quotas import Key
from duckfair.scan import Array

_LARGEST_EXACT = 2.0**53  # The database works in doubles, and may have rounded larger values.


class Spread(NamedTuple):
    """Of each distance column, over all eligible rows."""

    low: Array
    high: Array
    mean: Array
    deviation: Array
    """As shares of the range. They are known only under `'zscore'`."""


def needs_spread(options: Options) -> bool:
    """Whether distances or errors depend on the rows that are not passed on."""
    return options.scale != "none" or options.metric in ("haversine", "gower")


def group_sizes(labels: Labels, counts: Array) -> Counter[Key]:
    """Add up `counts`, which has a number of rows for each of `labels.codes`."""
    sizes = Counter[Key]()
    for key, size in zip(labels.keys, np.bincount(labels.codes, counts).tolist(), strict=False):
        sizes[key] += int(size)
    return +sizes


@dataclass(frozen=True)
class Counted:
    passed: Batch
    """The rows that were passed on, in the order of their ids. There is at least one."""
    sizes: Counter[Key]
    """How many eligible rows each group has in the whole table."""
    skipped: Skipped
    spread: Spread | None

    def census(self) -> Census:
        """That of the whole table, holding only the rows that were passed on."""
        ranges = list(map(Range.of, self._ends().numbers))
        return Census(self.sizes.total(), self.skipped, ranges, self.sizes, batches=[self.passed])

    def is_exact(self, census: Census, options: Options) -> bool:
        """Whether a scan would find the same rows eligible, and the same ranges."""
        ends = (abs(end) for each in census.ranges for end in (each.low[0], each.high[0]))
        if options.missing != "skip" and self.skipped.rows:
            return False
        return not self.passed.skipped and all(end < _LARGEST_EXACT for end in ends)

    def encoder(self, run: Run, census: Census) -> Encoder:
        """Scale by the whole table's figures. Raises `DataError` for a latitude out of range."""
        options = run.request.options
        by_range = replace(options, scale="minmax") if options.scale == "zscore" else options
        # No row lacks a value, so there is none to keep.
        encoder = fit_encoder(replace(by_range, missing="skip"), census, InMemory([]), run.runner)
        encoder.encode(self._ends())
        if options.scale != "zscore" or self.spread is None:
            return encoder
        centres = encoder.centres + self.spread.mean * encoder.spreads
        deviation = np.where(self.spread.deviation > 0, self.spread.deviation, 1)
        return replace(encoder, centres=centres, spreads=encoder.spreads * deviation)

    def _ends(self) -> Batch:
        """Rows among which each column has its lowest and its highest value, if those matter."""
        if self.spread is None:
            return self.passed
        two_rows = self.passed.where(np.zeros(2, int))
        ends = np.array([self.spread.low, self.spread.high])
        columns = [
            replace(column, values=ends[:, [place]].astype(column.values.dtype))
            for place, column in enumerate(two_rows.numbers)
            if isinstance(column, Numbers)
        ]
        return replace(two_rows, numbers=tuple(columns))
