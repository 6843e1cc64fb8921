"""Overlapping quotas set against the whole table, where the groups' sizes alone tell too little."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from duckfair.errors import LimitError
from duckfair.pipeline.formulate import Formulation, distinct_signatures
from duckfair.pipeline.read.batch import Batch, Source
from duckfair.request.group_counts import Allocation
from duckfair.scan import Array
from duckfair.scan.ragged import places_within
from duckfair.scan.runner import Runner
from duckfair.solve.problem import Quotas, UndecidedError
from duckfair.solve.tools.counts import drawn_on, least_violating_counts


@dataclass(frozen=True)
class Strata:
    """The rows that are not kept, counted by the combination of groups that they are in."""

    signatures: Array
    sizes: Array

    @staticmethod
    def count(formulation: Formulation, source: Source, runner: Runner) -> "Strata":
        return Strata.joined(source.map(partial(_count, formulation), runner))

    @staticmethod
    def joined(parts: list["Strata"]) -> "Strata":
        signatures, places = distinct_signatures(np.concatenate([p.signatures for p in parts]))
        sizes = np.bincount(places, np.concatenate([part.sizes for part in parts]))
        return Strata(signatures, sizes.astype(np.int64))

    def quotas(self, formulation: Formulation) -> Quotas:
        """What the kept rows leave of every quota, over these strata."""
        groups = formulation.allocation.groups
        k = formulation.allocation.k
        low, high = groups.floor - groups.kept, groups.cap - groups.kept
        k = None if k is None else k - formulation.rows_kept
        return Quotas(low, high, k, formulation.groups_of(self.signatures), overlap=True)


def least_violated(
    formulation: Formulation, source: Source, runner: Runner, seconds: float | None
) -> Allocation:
    """Widen the quotas by the fewest rows in all that let them hold together. It takes a pass."""
    runner.announce("fitting the quotas to the table")
    strata = Strata.count(formulation, source, runner)
    quotas = strata.quotas(formulation)
    allocation = formulation.allocation
    try:
        counts = least_violating_counts(quotas, strata.sizes, runner, seconds)
    except UndecidedError:
        raise LimitError(
            lambda say: (
                f"it ran out before {say.argument('shortfall')} had fitted the quotas to the table."
            ),
            "Raise it.",
            about="time_limit",
        ) from None
    groups = allocation.groups
    held = groups.kept + quotas.tally(np.repeat(np.arange(len(counts)), counts))
    widened = groups.between(np.minimum(groups.low, held), np.maximum(groups.high, held))
    return Allocation(widened, allocation.k, allocation.k_of_share)


def needed_by_quotas(
    formulation: Formulation, source: Source, codes: Array, runner: Runner
) -> Array:
    """Which few of some rows, preferring the earlier, the quotas cannot spare. It takes a pass."""
    strata = Strata.count(formulation, source, runner)
    places = distinct_signatures(np.concatenate([strata.signatures, codes]))[1][len(strata.sizes) :]
    reserves = np.bincount(places, minlength=len(strata.sizes))
    used = drawn_on(reserves, strata.quotas(formulation), strata.sizes - reserves, runner)
    return places_within(places) < used[places]


def _count(formulation: Formulation, batches: Iterator[Batch], runner: Runner) -> Strata:
    strata = Strata(formulation.no_rows().codes, np.empty(0, np.int64))
    for batch in filter(len, batches):
        runner.checkpoint()
        codes = formulation.codes_of(batch)
        codes = codes if batch.kept is None else codes[~batch.kept]
        strata = Strata.joined([strata, Strata(codes, np.ones(len(codes), np.int64))])
    return strata
