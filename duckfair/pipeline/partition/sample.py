"""A sample for each partition, and all of them as one outcome."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np

from duckfair.errors import Error, counted, listing
from duckfair.pipeline.encode.rows import Rows
from duckfair.pipeline.formulate import Formulation
from duckfair.pipeline.measure import Picks
from duckfair.pipeline.outcome import NOTHING, Listing, Outcome
from duckfair.pipeline.partition.split import HeldPartitions, Tally, Within, hold, take_tally
from duckfair.pipeline.partition.together import Together
from duckfair.pipeline.read.batch import Batch, InMemory, Labels, Source
from duckfair.pipeline.report import filling
from duckfair.pipeline.report.fields import Report
from duckfair.pipeline.run import Run
from duckfair.plan import routes
from duckfair.plan.steps import Trace, summed_up
from duckfair.request.counts import hash_of
from duckfair.request.groups import in_order
from duckfair.request.quotas import Key, describe
from duckfair.request.request import Request
from duckfair.scan import Array
from duckfair.scan.runner import Runner
from duckfair.solve.registry import OBJECTIVES

_FEWEST_HELD = 4096  # Rows a pass, however low the budget.
_CHUNK_NUMBERS = 1 << 21  # In the points of the partitions that are encoded together.
_ROW_NUMBERS = 100  # What else a row costs there.


def sample_partitions(run: Run) -> Outcome:
    tally, budget = Tally(), run.budget if run.local else 0
    for part in run.source.map(partial(take_tally, run.request, budget), run.runner):
        tally.add(part, run.request, budget)
    run.trace.add("scan", counted(len(tally.sizes), "partition"), tally.census.rows)
    return _Sampler(run, tally).outcome()


class _Sampler:
    def __init__(self, run: Run, tally: Tally) -> None:
        self._run, self.request, self.runner, self.tally = run, run.request, run.runner, tally
        self.together = Together.of(run, tally.census)
        self._reports: dict[Key, Report] = {}
        self._listings: dict[Key, Listing] = {}
        self._encoded: list[tuple[Formulation, Rows]] = []

    def outcome(self) -> Outcome:
        options, census = self.request.options, self.tally.census
        keys = in_order(self.tally.examples, self.request.partition_orders)
        names = options.partition_by or ()
        if self.tally.batches is not None:
            self._sample_held(self.tally.batches, keys)
        else:
            self._sample_in_passes(
                keys, max(self._run.budget // census.row_bytes(options), _FEWEST_HELD)
            )
        reports = tuple(
            replace(self._reports[key], partition=dict(zip(names, key, strict=True)))
            for key in keys
        )
        whole = filling.of_census(census, options, self._run.notes)
        if self.together:
            whole = filling.with_skipped(self.together.report, census.skipped, census, options)
        report = filling.of_partitions(
            replace(whole, warnings=self._warnings(whole, keys)), reports
        )
        steps = chain(self._run.trace.steps, *(each.steps or () for each in reports))
        return Outcome(
            replace(
                report,
                seconds=self.runner.seconds,
                steps=summed_up(steps) if options.explain else None,
            ),
            Listing.joined([self._listings[key] for key in keys]),
            self._encoded,
            examples=[self.tally.examples[key] for key in keys],
        )

    def _sample_in_passes(self, keys: list[Key], most: int) -> None:
        """Hold as many partitions as fit at a time. One that never does is read on its own."""
        for run in _runs(np.array([self.tally.sizes[key] for key in keys]), most):
            own = [keys[number] for number in run]
            source = Within(self._run.source, dict.fromkeys(own, 0))
            if self.tally.sizes[own[0]] > most:
                self._sample_alone(own[0], source)
            else:
                self._sample_held([b for part in source.map(hold, self.runner) for b in part], own)

    def _sample_held(self, batches: list[Batch], keys: list[Key]) -> None:
        held = HeldPartitions(batches, {key: number for number, key in enumerate(keys)})
        sizes = np.array([self.tally.sizes[key] for key in keys], np.int64)
        if self.together:
            small = np.flatnonzero((sizes > 0) & (sizes <= routes.MOST_MATRIX_ROWS))
            numbers = sizes[small] * (_ROW_NUMBERS + self.tally.census.width)
            chunks = [small[run] for run in _runs(numbers, _CHUNK_NUMBERS)]
            # Their kernels run for microseconds, so more threads would only fight over the GIL.
            for chunk in chunks:
                self._sample_together(held, keys, chunk)

        def sample_alone(number: int) -> None:
            rows = held.take(np.array([number]))[0]
            skipped = replace(_NO_BATCH, skipped=self.tally.skipped[keys[number]])
            skipped = replace(skipped, faults=self.tally.census.faults)
            self._sample_alone(keys[number], InMemory([skipped, *rows]))

        self.runner.map(sample_alone, [n for n, key in enumerate(keys) if key not in self._reports])

    def _sample_together(self, held: HeldPartitions, keys: list[Key], partitions: Array) -> None:
        assert self.together is not None
        self.runner.announce(f"sampling: {len(self._reports):,} partitions")
        if not (done := self.together.sample(*held.take(partitions), self.runner)):
            return
        self._encoded.append((self.together.formulation, done.rows))
        starts = done.starts.tolist()
        for i, number in enumerate(done.partitions.tolist()):
            key = keys[number]
            self._reports[key] = filling.with_skipped(
                done.reports[i], self.tally.skipped[key], self.tally.census, self.request.options
            )
            self._listings[key] = Listing(
                *(each[starts[i] : starts[i + 1]] for each in done.listing)
            )

    def _sample_alone(self, key: Key, source: Source) -> None:
        try:
            here = self._run.local or isinstance(source, InMemory)
            run = replace(self._run, source=source, local=here, with_plot_data=False, trace=Trace())
            outcome = replace(run, request=self._request_of(key)).outcome()
        except Error as error:
            error.args = (f"{error} This is in the partition {describe(key)}.",)
            raise
        self._reports[key], self._listings[key] = outcome.report, outcome.listing
        self._encoded += outcome.encoded
        if self.request.options.assign and outcome.picks and len(outcome.picks.rows):
            assigned = source.map(partial(_assigned, outcome.picks), self.runner)
            self._listings[key] = Listing.joined(assigned)

    def _request_of(self, key: Key) -> Request:
        """Partitions with the same values would draw the same, and their errors would add up."""
        options = self.request.options
        if not OBJECTIVES[options.objective].random:
            return self.request
        return replace(self.request, options=replace(options, seed=options.seed ^ hash_of(key)))

    def _warnings(self, whole: Report, keys: Sequence[Key]) -> tuple[str, ...]:
        """The table's own, and the first of each kind that partitions have, with who has it."""
        first: dict[str, str] = {}
        where: dict[str, dict[Key, None]] = defaultdict(dict)
        for key in keys:
            for warning in self._reports[key].warnings:
                if (
                    warning not in whole.warnings
                    and (kind := warning.partition(":")[0]) != "missing"
                ):
                    first.setdefault(kind, warning)
                    where[kind][key] = None
        found = []
        for kind, warning in first.items():
            named, *others = map(describe, where[kind])
            rest = f", and the like in {listing(others, 3)}" if others else ""
            found.append(f"{warning} This is in the partition {named}{rest}.")
        return *whole.warnings, *found


_NO_BATCH = Batch(NOTHING.ids, (), Labels.combined([], 0), None)


def _assigned(picks: Picks, batches: Iterator[Batch], runner: Runner) -> Listing:
    parts = []
    for batch in filter(len, batches):
        nearest, distances = picks.assign(batch, runner)
        parts.append(Listing(batch.ids, nearest + 1, distances))
    return Listing.joined(parts)


def _runs(sizes: Array, most: int) -> Iterator[range]:
    """Cut into runs whose sizes add up to `most` at most, or that are one long."""
    totals, start = np.append(0, sizes.cumsum()), 0
    while start < len(sizes):
        stop = max(start + 1, int(np.searchsorted(totals, totals[start] + most, "right")) - 1)
        yield range(start, stop)
        start = stop
