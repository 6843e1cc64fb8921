"""A large table as its database has reduced it for a draw: each group's rows up to some lot.

Lots favour no row, so those are a simple random sample of the group. A plain draw takes the lowest
of them, which are the very rows that a scan would give. A balanced draw takes them as its pool.
"""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from duckfair.errors import DataError
from duckfair.pipeline.count import Census, Skipped
from duckfair.pipeline.outcome import Outcome
from duckfair.pipeline.prepare import Prepared, prepare, share_out
from duckfair.pipeline.reduced.counted import Counted
from duckfair.pipeline.run import Run
from duckfair.plan import routes
from duckfair.request.quotas import Key
from duckfair.scan import Array
from duckfair.solve.representative.sample import rows_wanted

# A group passes on so many standard deviations more rows than it must. It then comes short, and the
# table is scanned, less than once in a billion draws.
_SPARE_DEVIATIONS = 6


def shares_to_pass(run: Run, sizes: Counter[Key], skipped: int) -> dict[Key, float] | None:
    """The share of each group's rows that a draw needs; None if a scan would serve as well.

    `sizes` counts the groups' eligible rows. Raises `QuotaError` as a scan would.
    """
    request = run.request
    counts = _counts(run, Census(sizes.total(), Skipped(skipped), sizes=sizes))
    if not counts:
        return None
    available = np.array([sizes[key] for key in counts])
    wanted = np.array(list(counts.values()))
    if request.options.algorithm != "random" or (request.measures and run.with_report):
        wanted = rows_wanted(wanted, available, request.options)
    spare = _SPARE_DEVIATIONS * (np.sqrt(wanted) + _SPARE_DEVIATIONS)
    passed = np.minimum(wanted + spare, available)
    if not routes.lots_pass_few(passed.sum(), sizes.total(), len(request.dist_cols), run.budget):
        return None
    return dict(zip(counts, (passed / available).tolist(), strict=True))


@dataclass(frozen=True)
class LowestLots:
    counted: Counted

    def prepare(self, run: Run) -> Prepared | None:
        """Prepare the rows that were passed on; None if the table must be scanned after all."""
        census = self.counted.census()
        passed = self.counted.passed
        why = f"{len(passed):,} of {census.rows:,} rows have lots low enough"
        run.trace.add("reduce in DuckDB", why, census.rows)
        if not self.counted.is_exact(census, run.request.options):
            return None
        if Counter(_counts(run, census)) - passed.labels.counts():  # As when a key repeats.
            return None
        if run.request.options.algorithm != "random" and _repeat(passed.keys):
            return None  # Rows that share a lot come together, and so make a poor pool.
        try:
            return prepare(replace(run, encoder=self.counted.encoder(run, census)), census, np.inf)
        except DataError:  # The scan finds the row that is at fault.
            return None

    def suffices(self, prepared: Prepared, outcome: Outcome) -> bool:
        """Always: to choose between draws by their outcome would change the rows' chances."""
        return True


def _counts(run: Run, census: Census) -> dict[Key, int]:
    """How many rows each group gives, if any."""
    groups = share_out(run, census).groups
    pairs = zip(groups.keys, groups.cap.tolist(), strict=True)
    return {key: count for key, count in pairs if count}


def _repeat(keys: Array | None) -> bool:
    return keys is not None and not np.diff(np.sort(keys)).all()
