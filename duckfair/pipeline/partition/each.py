"""A sample for each partition, and all of them as one outcome."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np

from duckfair.errors import Error, counted, listing
from duckfair.messages import Message
from duckfair.pipeline.encode.rows import Rows
from duckfair.pipeline.formulate import Formulation, gather
from duckfair.pipeline.measure import Picks
from duckfair.pipeline.outcome import NOTHING, Listing, Outcome
from duckfair.pipeline.partition.count import HeldPartitions, Partitions, Within, count_partitions
from duckfair.pipeline.partition.shared import SharedPoints
from duckfair.pipeline.read.batch import Batch, InMemory, Source
from duckfair.pipeline.report import filling
from duckfair.pipeline.report.fields import Report, changed
from duckfair.pipeline.run import Run
from duckfair.pipeline.sample import sample, sample_source
from duckfair.plan import routes
from duckfair.plan.steps import Trace, summed_up
from duckfair.request.groups import in_order
from duckfair.request.quotas import Key, describe
from duckfair.scan import Array
from duckfair.scan.runner import Runner

_FEWEST_HELD = 4096  # A pass holds this many rows however low the budget, since each reads all.
_MOST_NAMED = 3  # A warning names this many more partitions that have it.


def sample_partitions(run: Run) -> Outcome:
    partitions = Partitions()
    budget = run.budget if run.local else 0
    for part in run.source.map(partial(count_partitions, run.request, budget), run.runner):
        partitions.add(part, run.request, budget)
        part.batches = None  # Only `partitions` holds them now, and can let them go.
    run.trace.add("scan", counted(len(partitions.sizes), "partition"), partitions.census.rows)
    return _Sampler(run, partitions).outcome()


class _Sampler:
    """Samples the partitions, and collects what each comes to."""

    def __init__(self, run: Run, partitions: Partitions) -> None:
        self._run = replace(run, with_plot_data=False)
        self._partitions = partitions
        self._shared = SharedPoints.of(run, partitions.census)
        self._reports: dict[Key, Report] = {}
        self._listings: dict[Key, Listing] = {}
        self._encoded: list[tuple[Formulation, Rows]] = []

    def outcome(self) -> Outcome:
        run, partitions = self._run, self._partitions
        options = run.request.options
        keys = in_order(partitions.examples, run.request.partition_orders)
        if partitions.batches is None:
            self._sample_in_passes(keys)
        else:
            self._sample_held(partitions.batches, keys)

        names = options.partition_by or ()
        reports = tuple(
            changed(self._reports[key], partition=dict(zip(names, key, strict=True)))
            for key in keys
        )
        notes = self._shared.notes if self._shared else run.notes
        whole = filling.of_census(partitions.census, options, notes)
        whole = filling.with_warnings(whole, self._own_warnings(whole, keys))
        steps = chain(run.trace.steps, *(each.steps or () for each in reports))
        report = replace(
            filling.of_partitions(whole, reports),
            seconds=run.runner.seconds,
            steps=summed_up(steps) if options.explain else None,
        )
        return Outcome(
            report,
            Listing.joined([self._listings[key] for key in keys]),
            self._encoded,
            examples=[partitions.examples[key] for key in keys],
        )

    def _sample_in_passes(self, keys: list[Key]) -> None:
        """Hold as many partitions as fit at a time. One that never does is read on its own."""
        run, sizes = self._run, self._partitions.sizes
        row_bytes = self._partitions.census.row_bytes(run.request.options)
        most = max(run.budget // row_bytes, _FEWEST_HELD)
        for stretch in _stretches(np.array([sizes[key] for key in keys]), most):
            own = keys[stretch]
            source = Within(run.source, dict.fromkeys(own, 0))
            if sizes[own[0]] > most:
                self._record(own[0], partial(self._sample_alone, source, own[0]))
            else:
                self._sample_held(list(chain(*source.map(_hold, run.runner))), own)

    def _sample_held(self, batches: list[Batch], keys: list[Key]) -> None:
        """Sample partitions whose rows are all in `batches`, and let go of those."""
        run, partitions, shared = self._run, self._partitions, self._shared
        held = HeldPartitions(batches, keys)
        if not (shared and any(map(len, batches))):
            self._for_each(
                keys, lambda number: self._sample_alone(InMemory(held.take(number)), keys[number])
            )
            return
        is_kept = held.kept()
        rows = gather(batches, shared.formulation.encode, run.runner, run.trim)
        chosen = [NOTHING.ids]

        def sample_one(number: int) -> Outcome:
            places = held.places.at(number)
            if not len(places):
                return self._sample_alone(InMemory([]), keys[number])
            own = rows[places]
            skipped = partitions.skipped_in(keys[number])
            prepared = shared.prepare(own, None if is_kept is None else is_kept[places], skipped)
            outcome = sample(run, prepared, Trace())
            chosen.append(outcome.listing.ids)
            if picks := self._centres(outcome):
                centres, distances = picks.assign_rows(own, run.runner)
                return Outcome(outcome.report, Listing(own.ids, centres + 1, distances))
            return Outcome(outcome.report, outcome.listing)

        self._for_each(keys, sample_one)
        # One entry for all the partitions keeps the check of a second read linear.
        self._encoded.append((shared.formulation, rows[np.isin(rows.ids, np.concatenate(chosen))]))

    def _for_each(self, keys: list[Key], sample_one: Callable[[int], Outcome]) -> None:
        run, sizes = self._run, self._partitions.sizes

        def record(number: int) -> None:
            run.runner.announce(f"sampling: {len(self._reports):,} partitions")
            self._record(keys[number], partial(sample_one, number))

        larger = []
        for number, key in enumerate(keys):
            if routes.partitions_share_a_thread(run.request.options, sizes[key]):
                record(number)
            else:
                larger.append(number)
        run.runner.map(record, larger)

    def _record(self, key: Key, sample_it: Callable[[], Outcome]) -> None:
        try:
            outcome = sample_it()
        except Error as error:
            error.message = _located(error.message, [key])
            error.args = (str(error.message),)
            raise
        self._reports[key] = outcome.report
        self._listings[key] = outcome.listing
        self._encoded += outcome.encoded

    def _sample_alone(self, source: Source, key: Key) -> Outcome:
        """Sample a partition as a table of its own, from a source of its eligible rows."""
        local = self._run.local or isinstance(source, InMemory)
        run = replace(self._run, source=source, local=local, trace=Trace())
        outcome = sample_source(run, self._partitions.skipped_in(key))
        if picks := self._centres(outcome):
            assigned = source.map(partial(_assigned, picks), self._run.runner)
            return replace(outcome, listing=Listing.joined(assigned))
        return outcome

    def _centres(self, outcome: Outcome) -> Picks | None:
        """The picks, if every row is to be assigned to one of them."""
        picks = outcome.picks
        return picks if self._run.request.options.assign and picks and len(picks.rows) else None

    def _own_warnings(self, whole: Report, keys: Sequence[Key]) -> list[Message]:
        """The first warning of each kind that only partitions have, with those that have it."""
        first: dict[str, Message] = {}
        having: dict[str, dict[Key, None]] = defaultdict(dict)
        for key in keys:
            for warning in self._reports[key]._messages:
                if warning.kind != filling.SKIPPED_ROWS and warning not in whole._messages:
                    first.setdefault(warning.kind, warning)
                    having[warning.kind][key] = None
        return [_located(warning, list(having[kind])) for kind, warning in first.items()]


def _located(message: Message, keys: Sequence[Key]) -> Message:
    """Say that a message is of the first of some partitions, and that the others have its like."""
    named, *others = map(describe, keys)
    rest = f", and the like in {listing(others, _MOST_NAMED)}" if others else ""
    return Message(
        message.kind,
        message.problem.__getitem__,
        lambda say: f"{message.remedy[say]} This is in the partition {named}{rest}.".lstrip(),
        about=message.about,
    )


def _hold(batches: Iterator[Batch], _runner: Runner) -> list[Batch]:
    return [batch for batch in batches if len(batch)]


def _assigned(picks: Picks, batches: Iterator[Batch], runner: Runner) -> Listing:
    parts = []
    for batch in filter(len, batches):
        centres, distances = picks.assign(batch, runner)
        parts.append(Listing(batch.ids, centres + 1, distances))
    return Listing.joined(parts)


def _stretches(sizes: Array, most: int) -> Iterator[slice]:
    """Cut into stretches whose sizes add up to `most` at most, or that are one long."""
    totals = np.append(0, sizes.cumsum())
    start = 0
    while start < len(sizes):
        stop = max(start + 1, int(np.searchsorted(totals, totals[start] + most, "right")) - 1)
        yield slice(start, stop)
        start = stop
