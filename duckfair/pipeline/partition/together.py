"""Many small partitions at once: the stages of `run.py`, each one loop over all their rows.

A partition gets here the sample that it would get alone. One that needs anything more, be it only
an error message, is left for a run of its own.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from duckfair.errors import Error
from duckfair.pipeline.count import Census
from duckfair.pipeline.encode.cautions import cautions
from duckfair.pipeline.encode.rows import Rows
from duckfair.pipeline.formulate import SALT, Formulation
from duckfair.pipeline.measure import MOST_ARRANGED, VANISHED
from duckfair.pipeline.outcome import Listing
from duckfair.pipeline.read.batch import Batch
from duckfair.pipeline.report import filling
from duckfair.pipeline.report.fields import Report
from duckfair.pipeline.run import Run
from duckfair.request.allocation import Headcount, allocate
from duckfair.request.groups import GroupColumn, in_order
from duckfair.request.request import Request
from duckfair.request.shares import Allocation, Share
from duckfair.scan import Array
from duckfair.scan.arrange import arrange
from duckfair.scan.ragged import Ragged
from duckfair.scan.runner import Runner
from duckfair.scan.units import Units
from duckfair.solve.problem import Quotas, Scored
from duckfair.solve.registry import factor_in_memory
from duckfair.solve.small.batch import SmallProblems, are_small, order_by, solve_small, takes
from duckfair.solve.small.scoring import PROVEN


class Sampled(NamedTuple):
    """The partitions that were sampled here, with a report and a run of `listing` for each."""

    partitions: Array
    reports: list[Report]
    starts: Array
    listing: Listing
    rows: Rows


class _Terms(NamedTuple):
    """What the sizes of a partition's groups come to."""

    codes: Array
    strata: Array
    """For each group that is present: its place in the allocation, and in `quotas` or else -1."""
    quotas: Quotas
    factor: float
    report: Report


@dataclass(frozen=True)
class Together:
    request: Request
    columns: Sequence[GroupColumn]
    formulation: Formulation
    """Of the whole table, with an encoder that needs no other row."""
    report: Report
    """With the warnings about the whole table."""
    _known: dict[bytes, _Terms | None] = field(default_factory=dict)
    """Partitions with the same sizes have the same quotas, which are worked out once."""

    @staticmethod
    def of(run: Run, census: Census) -> "Together | None":
        """None if every partition of this request and table needs a run of its own."""
        request, options = run.request, run.request.options
        plain = options.scale == "none" and not options.outliers and request.task != "diversity"
        if not (census.rows and plain and takes(options)):
            return None
        try:
            encoder = run.fit_encoder(census)
        except Error:  # The partition that is at fault will say so.
            return None
        if not encoder.rowwise:
            return None
        groups = Allocation(tuple(Share(key, 0, 0) for key in in_order(census.sizes)), 0)
        formulation = Formulation(encoder, groups, False, False, 0, bool(options.score))
        report = filling.of_census(replace(census, skipped=0), options, run.notes)
        report = filling.with_warnings(report, cautions(encoder, options))
        return Together(request, run.columns, formulation, report)

    def sample(self, batches: list[Batch], owners: Array, runner: Runner) -> Sampled | None:
        """Sample what it can of the partitions that `owners` gives for each row, if any."""
        options, encoder = self.request.options, self.formulation.encoder
        try:
            rows = Rows.joined([self.formulation.encode(batch) for batch in batches])
        except Error:
            return None
        kept = np.concatenate(
            [np.zeros(len(b), bool) if b.kept is None else b.kept for b in batches]
        )
        partitions, owners = np.unique(owners, return_inverse=True)
        terms, codes, strata = self._allocate(owners, rows.codes, kept)
        ranks = rows.space.ranks + (codes - rows.codes).astype(np.uint64) * SALT
        space = replace(rows.space, ranks=ranks)

        # Formulate.
        free, k = ~kept & (strata >= 0), np.array([t.quotas.most if t else 0 for t in terms])
        sizes, sizes_kept = (
            np.bincount(owners[each], minlength=len(terms)) for each in (free, kept)
        )
        suits = are_small(sizes, k, space.width, options) & (k + sizes_kept <= MOST_ARRANGED)
        fit = np.flatnonzero(suits)
        if not len(fit):
            return None
        order = order_by(rows.scores, ranks, strata, owners)
        members, anchors = (
            Ragged.from_pairs(owners[own], own, len(terms)).take(fit)
            for own in (order[free[order]], order[kept[order]])
        )
        small = [term for term in map(terms.__getitem__, fit.tolist()) if term]
        low, high = (Ragged.of([getattr(t.quotas, end) for t in small]) for end in ("low", "high"))
        problems = SmallProblems(members, strata[members.items], anchors, *low, high.items, k[fit])

        # Solve, and measure.
        units = Units(space.metric, encoder.stretch)
        answers = solve_small(problems, space, space.stored, rows.scores, units, options, runner)
        chosen = np.append(anchors.items, answers.picks.items)
        if rows.scores is not None:
            chosen = chosen[np.lexsort((ranks[chosen], -rows.scores[chosen]))]
        samples = Ragged.from_pairs(np.searchsorted(fit, owners[chosen]), chosen, len(fit))
        found, starts = arrange(space, samples, runner, reorder=rows.scores is None), samples.starts
        least = np.minimum.reduceat(np.where(kept[found.rows], np.inf, found.nearest), starts[:-1])
        factors = np.array([term.factor for term in small])
        good = answers.settled(space.metric, factors, options)
        if rows.scores is None:
            good &= (least >= VANISHED) & (units.of_proxies(least) >= (options.min_distance or 0))

        # Report.
        diversities, bounds = (units.of_proxies(p).tolist() for p in (least, answers.bounds))
        reports, eligible = [], np.bincount(owners)[fit].tolist()
        for i in np.flatnonzero(good).tolist():
            term, own = small[i], found.rows[starts[i] : starts[i + 1]]
            counts = np.bincount(codes[own], minlength=len(term.report.groups)).tolist()
            report = filling.with_counts(
                term.report, counts, len(own), diversities[i], int(sizes[fit[i]])
            )
            report = filling.with_upper_bound(report, bounds[i], term.factor, space.metric)
            if rows.scores is not None:
                scored = Scored(
                    answers.asked[i], answers.top_scores[i], answers.states[i] == PROVEN
                )
                report = filling.with_scores(
                    report, rows.scores[own], rows.scores[own] @ kept[own], scored
                )
            reports.append(replace(report, rows_scanned=eligible[i]))
        places = Ragged(starts, np.arange(len(chosen))).take(np.flatnonzero(good))
        picks, numbers = (
            found.rows[places.items],
            places.items - starts[samples.owners[places.items]],
        )
        listing = Listing(
            rows.ids[picks], numbers + 1, units.of_proxies(found.nearest[places.items])
        )
        return Sampled(partitions[fit[good]], reports, places.starts, listing, rows[picks])

    def _allocate(
        self, owners: Array, codes: Array, kept: Array
    ) -> tuple[list[_Terms | None], Array, Array]:
        """Each partition's terms; and each row's code and stratum by those of its partition."""
        groups = len(self.formulation.allocation.shares)
        cells, places, sizes = np.unique(
            owners * groups + codes, return_inverse=True, return_counts=True
        )
        table = np.column_stack(
            [cells % groups, sizes, np.bincount(places[kept], minlength=len(cells))]
        )
        terms, own = [], np.full((2, len(cells)), -1)
        edges = np.searchsorted(cells // groups, np.arange(owners.max() + 2)).tolist()
        for start, stop in pairwise(edges):
            key = table[start:stop].tobytes()
            if key not in self._known:
                self._known[key] = self._terms(table[start:stop].tolist())
            terms.append(term := self._known[key])
            if term:
                own[:, start:stop] = term.codes, term.strata
        return terms, own[0, places], own[1, places]

    def _terms(self, cells: list[list[int]]) -> _Terms | None:
        shares = self.formulation.allocation.shares
        sizes, kept = ({shares[cell[0]].key: cell[j] for cell in cells} for j in (1, 2))
        found = Headcount(sizes, kept, sum(sizes.values()), sum(kept.values()))
        try:
            allocation = allocate(self.request, self.columns, found)
        except Error:
            return None
        own = replace(self.formulation, allocation=allocation, rows_kept=found.rows_kept)
        places = {share.key: place for place, share in enumerate(allocation.shares)}
        codes, quotas = np.array([places[key] for key in sizes]), own.disjoint_quotas
        factor = factor_in_memory(quotas, self.request.options) if quotas.most else 1
        report = filling.with_quotas(self.report, self.request, allocation)
        return _Terms(codes, own.strata_of_codes[codes], quotas, factor, report)
