"""The counts that a first sample of overlapping groups takes from each stratum."""

import numpy as np

from duckfair.scan.ragged import Ragged
from duckfair.scan.runner import Runner
from duckfair.solve.problem import Quotas
from duckfair.solve.tools.counts import stratum_counts


def test_without_k_the_counts_do_not_grow_with_the_strata():
    low, sizes = np.array([3, 2]), np.full(3, 10**6)
    quotas = Quotas(low, np.full(2, 2 * 10**6), None, Ragged.of([[0], [0, 1], [1]]), overlap=True)
    counts = stratum_counts(quotas, sizes, Runner())
    assert counts.max() <= low.sum()
    assert (quotas.tally(np.repeat(np.arange(3), counts)) >= low).all()
