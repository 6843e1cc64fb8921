"""The counts that a first sample of overlapping groups takes from each stratum."""

import numpy as np
import pytest

from duckfair.scan.ragged import Ragged
from duckfair.scan.runner import Runner
from duckfair.solve.problem import Quotas
from duckfair.solve.tools.counts import conflicting_groups, stratum_counts


def test_without_k_the_counts_do_not_grow_with_the_strata():
    low, sizes = np.array([3, 2]), np.full(3, 10**6)
    quotas = Quotas(low, np.full(2, 2 * 10**6), None, Ragged.of([[0], [0, 1], [1]]), overlap=True)
    counts = stratum_counts(quotas, sizes, Runner())
    assert counts.max() <= low.sum()
    assert (quotas.tally(np.repeat(np.arange(3), counts)) >= low).all()


@pytest.mark.parametrize("country", [0, 7, 19])
def test_a_conflict_is_a_few_groups_with_its_cause_among_them(country):
    """Each of 20 countries gives 2 rows. Each of 10 jobs gives 4, but job 29 is in one country."""
    strata = [[c, job] for c in range(20) for job in range(20, 29)] + [[country, 29]]
    counts = np.repeat([2, 4], [20, 10])
    quotas = Quotas(counts, counts, 40, Ragged.of(strata), overlap=True)
    assert conflicting_groups(quotas, np.full(len(strata), 9), Runner()) == [29, country]
