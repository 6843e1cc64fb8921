"""Preparing many partitions at once, where a row's point does not depend on the other rows.

Counting and encoding cost far more than sampling 50 rows, unless they are done in bulk. A partition
gets from here the same `Prepared` as from `prepare`, and is then sampled like any table.
"""

from collections import Counter
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from duckfair.errors import Error
from duckfair.messages import Message
from duckfair.pipeline.count import Census, Skipped
from duckfair.pipeline.encode.cautions import cautions
from duckfair.pipeline.encode.rows import Rows
from duckfair.pipeline.formulate import Formulation, renumber
from duckfair.pipeline.prepare import Prepared, encoder_for, share_out
from duckfair.pipeline.reduce import Candidates
from duckfair.pipeline.report import filling
from duckfair.pipeline.report.fields import Report
from duckfair.pipeline.run import Run
from duckfair.plan import routes
from duckfair.request.group_counts import Allocation, GroupCounts
from duckfair.request.groups import in_order
from duckfair.scan import Array

# Partitions with the same counts have the same quotas. So many sets of counts are remembered,
# which is a guess that matters little: where counts repeat at all, a few do so very often.
_MOST_REMEMBERED = 1024

Counts = tuple[tuple[int, int], ...]
"""For each group that has any rows, its code in the whole table and the number of those rows."""


class SharedPoints:
    """One way to make points for all the partitions of a table."""

    def __init__(self, run: Run, census: Census, formulation: Formulation) -> None:
        self.formulation = formulation
        """Of the whole table. It numbers the groups of all the partitions, and has no quotas."""
        self.notes: Sequence[Message] = [
            *run.notes,
            *cautions(formulation.encoder, formulation.options),
        ]
        """The warnings about the table's columns, which hold for every partition."""
        self._run = run
        self._ranges = census.ranges
        self._no_rows = formulation.no_rows()
        self._formulate = lru_cache(_MOST_REMEMBERED)(self._formulate_anew)

    @staticmethod
    def of(run: Run, census: Census) -> "SharedPoints | None":
        """None if each partition must make its own points."""
        if not (census.rows and routes.partitions_share_points(run.request)):
            return None
        try:
            encoder = encoder_for(run, census)
        except Error:  # Each partition's own values may still be fine.
            return None
        if not encoder.rowwise:
            return None
        groups = Allocation(GroupCounts.of(in_order(census.sizes)), 0)
        return SharedPoints(run, census, Formulation(encoder, groups, run.request.options, 0))

    def prepare(self, rows: Rows, is_kept: Array | None, skipped: Skipped) -> Prepared:
        """Prepare one partition, from its rows as `self.formulation` has encoded them.

        It changes `rows`.
        """
        kept_counts = () if is_kept is None else _counts(rows.codes[is_kept])
        counts = _counts(rows.codes)
        formulation, report, own_codes = self._formulate(counts, kept_counts, skipped)
        if own_codes is not None:
            renumber(rows, own_codes[1, own_codes[0].searchsorted(rows.codes)])
        kept = self._no_rows
        if is_kept is not None and kept_counts:
            kept = formulation.in_order(rows[is_kept])
            rows = rows[~is_kept]
        return Prepared(formulation, kept, Candidates(formulation.that_matter(rows)), report)

    def _formulate_anew(
        self, counts: Counts, kept_counts: Counts, skipped: Skipped
    ) -> tuple[Formulation, Report, Array | None]:
        """A partition's formulation and report; and (2, groups) the table's codes over its own."""
        keys = self.formulation.allocation.groups.keys
        sizes = Counter({keys[code]: count for code, count in counts})
        kept_sizes = Counter({keys[code]: count for code, count in kept_counts})
        census = Census(sizes.total(), skipped, self._ranges, sizes)
        census.rows_kept = kept_sizes.total()
        census.kept_sizes = kept_sizes
        allocation = share_out(self._run, census)
        table = self.formulation
        formulation = Formulation(table.encoder, allocation, table.options, census.rows_kept)
        report = filling.before_search(self._run.request, census, allocation, self.notes)
        places = {key: place for place, key in enumerate(allocation.groups.keys)}
        codes = [code for code, _ in counts], [places[key] for key in sizes]
        return formulation, report, None if codes[0] == codes[1] else np.array(codes, np.int32)


def _counts(codes: Array) -> Counts:
    return tuple(sorted(Counter(codes.tolist()).items()))
