"""Many small partitions at once: encoded and measured together, and solved one by one.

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
from duckfair.plan import routes
from duckfair.request.allocation import Headcount, allocate
from duckfair.request.groups import GroupColumn, in_order
from duckfair.request.request import Request
from duckfair.request.shares import Allocation, Shares
from duckfair.scan import Array
from duckfair.scan.farthest.arrange import arrange
from duckfair.scan.ragged import Ragged
from duckfair.scan.runner import Runner
from duckfair.solve.objective import Result
from duckfair.solve.problem import Problem, Quotas, Solution
from duckfair.solve.registry import OBJECTIVES, solve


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
    shares: Shares
    report: Report


class _Solved(NamedTuple):
    number: int
    terms: _Terms
    problem: Problem
    solution: Solution
    rows: Array
    """The kept and the chosen ones, among those of all the partitions."""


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
        if not (census.rows and routes.partitions_go_together(request)):
            return None
        try:
            encoder = run.fit_encoder(census)
        except Error:  # The partition that is at fault will say so.
            return None
        if not encoder.rowwise:
            return None
        groups = Allocation(Shares.of(in_order(census.sizes)), 0)
        formulation = Formulation(encoder, groups, False, False, 0, bool(options.score))
        report = filling.of_census(replace(census, skipped=0), options, run.notes)
        report = filling.with_warnings(report, cautions(encoder, options))
        return Together(request, run.columns, formulation, report)

    def sample(self, batches: list[Batch], owners: Array, runner: Runner) -> Sampled | None:
        """Sample what it can of the partitions that `owners` gives for each row, if any."""
        encoder = self.formulation.encoder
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
        rows = replace(rows, space=replace(rows.space, ranks=ranks), codes=codes)

        free, anchors = (
            Ragged.from_pairs(owners[own], own, len(terms))
            for own in (np.flatnonzero(~kept & (strata >= 0)), np.flatnonzero(kept))
        )
        posed = (
            self._solved(number, rows, strata, free.at(number), anchors.at(number), term, runner)
            for number, term in enumerate(terms)
            if term
        )
        solved = [each for each in posed if each]
        if not solved:
            return None

        samples = Ragged.of([each.rows for each in solved])
        if rows.scores is not None:
            chosen, reorders = samples.items, OBJECTIVES[self.request.options.objective].reorders
            turns = np.where(kept[chosen] | reorders, -1, np.arange(len(chosen)))
            keys = ranks[chosen], -rows.scores[chosen], turns, samples.owners
            chosen[:] = chosen[np.lexsort(keys)]
        found, starts = arrange(rows.space, samples, reorder=rows.scores is None), samples.starts
        least = np.minimum.reduceat(np.where(kept[found.rows], np.inf, found.nearest), starts[:-1])
        eligible = np.bincount(owners).tolist()
        reports = [
            self._report(each, rows, kept, found.rows[start:stop], proxy, eligible[each.number])
            for each, (start, stop), proxy in zip(solved, pairwise(starts), least, strict=True)
        ]

        good = np.flatnonzero([report is not None for report in reports])
        places = Ragged(starts, np.arange(starts[-1])).take(good)
        picks, numbers = found.rows[places.items], places.items - starts[good][places.owners]
        distances = encoder.units.of_proxies(found.nearest[places.items])
        return Sampled(
            partitions[[solved[i].number for i in good.tolist()]],
            [report for report in reports if report],
            places.starts,
            Listing(rows.ids[picks], numbers + 1, distances),
            rows[picks],
        )

    def _solved(
        self,
        number: int,
        rows: Rows,
        strata: Array,
        free: Array,
        kept: Array,
        terms: _Terms,
        runner: Runner,
    ) -> _Solved | None:
        options, space, k = self.request.options, rows.space, terms.quotas.most
        if not (0 < k <= MOST_ARRANGED - len(kept)):
            return None
        problem = Problem(
            space=space[free],
            strata=strata[free],
            quotas=terms.quotas,
            kept=space.points_at(kept),
            runner=runner,
            scores=None if rows.scores is None else rows.scores[free],
            stretch=self.formulation.encoder.stretch,
        )
        runner.start_clock()
        try:
            solution = solve(problem, options)
        except Error:
            return None
        return _Solved(number, terms, problem, solution, np.append(kept, free[solution.rows]))

    def _report(
        self, solved: _Solved, rows: Rows, kept: Array, sample: Array, least: float, eligible: int
    ) -> Report | None:
        options, terms, problem = self.request.options, solved.terms, solved.problem
        if least < VANISHED and not options.score:  # Copies or lost digits need a message.
            return None
        scores = None if rows.scores is None else rows.scores[sample]
        result = Result(
            problem=problem,
            solution=solved.solution,
            options=options,
            sample=rows.space[sample],
            scores=scores,
            kept_score=0 if scores is None else float(scores @ kept[sample]),
            diversity=float(problem.space.metric.distance(least)),
            shares=terms.shares,
            picked=np.bincount(rows.codes[sample], minlength=len(terms.shares)).tolist(),
            repeated=(),
            table=lambda step: [
                step([problem.space, problem.space.of_points(problem.kept)], problem.runner)
            ],
        )
        try:
            measures = OBJECTIVES[options.objective].measure(result)
        except Error:
            return None
        return filling.with_result(terms.report, result, measures, rows_scanned=eligible)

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
        keys = self.formulation.allocation.shares.keys
        sizes, kept = ({keys[cell[0]]: cell[j] for cell in cells} for j in (1, 2))
        found = Headcount(sizes, kept, sum(sizes.values()), sum(kept.values()))
        try:
            allocation = allocate(self.request, self.columns, found)
        except Error:
            return None
        own = replace(self.formulation, allocation=allocation, rows_kept=found.rows_kept)
        places = {key: place for place, key in enumerate(allocation.shares.keys)}
        codes, quotas = np.array([places[key] for key in sizes]), own.disjoint_quotas
        report = filling.with_quotas(self.report, self.request, allocation)
        return _Terms(codes, own.strata_of_codes[codes], quotas, allocation.shares, report)
