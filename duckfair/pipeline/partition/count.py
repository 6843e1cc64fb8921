"""Counting the partitions of a table, and getting at the rows of each."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from duckfair.pipeline.count import Census, Skipped, take_census
from duckfair.pipeline.read.batch import Batch, Partial, Source, Step
from duckfair.request.quotas import Key
from duckfair.request.request import Request
from duckfair.scan import Array
from duckfair.scan.ragged import Ragged
from duckfair.scan.runner import Runner


@dataclass
class Partitions:
    """The census of a whole table, and of each partition its rows and one row's id."""

    census: Census = field(default_factory=Census)
    sizes: Counter[Key] = field(default_factory=Counter)
    skipped: Counter[Key] = field(default_factory=Counter)
    gaps: dict[str, set[Key]] = field(default_factory=dict)
    """For each column, the partitions that skip a row because it has no value there."""
    examples: dict[Key, int] = field(default_factory=dict)
    batches: list[Batch] | None = field(default_factory=list)
    """All the rows, if they fit the budget."""

    def add(self, other: "Partitions", request: Request, budget: int) -> None:
        self.census.add(other.census, request, 0)
        self.sizes.update(other.sizes)
        self.skipped.update(other.skipped)
        self.examples.update(other.examples)
        for column, keys in other.gaps.items():
            self.gaps.setdefault(column, set()).update(keys)
        fits = self.census.rows * self.census.row_bytes(request.options) <= budget
        if fits and self.batches is not None and other.batches is not None:
            self.batches += other.batches
        else:
            self.batches = None
        request.check_partitions(len(self.examples))

    def skipped_in(self, key: Key) -> Skipped:
        if key not in self.skipped:
            return Skipped()
        gaps = frozenset(column for column, keys in self.gaps.items() if key in keys)
        return Skipped(self.skipped[key], self.census.skipped.faults, gaps)


def count_partitions(
    request: Request, budget: int, batches: Iterator[Batch], runner: Runner
) -> Partitions:
    partitions = Partitions()
    for batch in batches:
        runner.announce(f"reading: {partitions.census.rows:,} rows")
        # The limit on kept rows is each partition's own.
        own = Partitions(take_census(request, 0, iter([replace(batch, kept=None)]), runner))
        for rows, counts in ((batch.left_out, own.skipped), (batch, own.sizes)):
            if rows is not None and (labels := rows.partitions) is not None:
                counts.update(labels.counts())
                ids = np.full(len(labels.keys), -1)
                ids[labels.codes] = rows.ids
                own.examples |= {
                    key: id for key, id in zip(labels.keys, ids.tolist(), strict=True) if id >= 0
                }
        if batch.left_out is not None and (labels := batch.left_out.partitions) is not None:
            for fault in batch.left_out.faults_found(request.options):
                if fault.column:
                    own.gaps[fault.column] = set(labels.where(fault.rows).counts())
        partitions.add(replace(own, batches=[batch] if len(batch) else []), request, budget)
    return partitions


def numbered(batch: Batch, numbers: Mapping[Key, int]) -> Array:
    """Each row's partition, as `numbers` has it, or -1."""
    assert batch.partitions is not None
    return batch.partitions.numbered(numbers)


@dataclass(frozen=True)
class Within:
    """The rows of some partitions, read from a source that has others too. None is skipped."""

    source: Source
    numbers: Mapping[Key, int]

    def map(self, step: Step[Partial], runner: Runner) -> list[Partial]:
        return self.source.map(partial(_only, self.numbers, step), runner)


def _only(
    numbers: Mapping[Key, int], step: Step[Partial], batches: Iterator[Batch], runner: Runner
) -> Partial:
    return step((batch.where(numbered(batch, numbers) >= 0) for batch in batches), runner)


class HeldPartitions:
    """Batches in memory, and where in them each partition's rows are."""

    def __init__(self, batches: list[Batch], keys: Sequence[Key]) -> None:
        numbers = {key: number for number, key in enumerate(keys)}
        owners = np.concatenate([np.empty(0, np.int32), *(numbered(b, numbers) for b in batches)])
        self.places = Ragged.from_pairs(owners, np.arange(len(owners)), len(keys))
        """For each of `keys`, the places of its rows among those of all the batches."""
        self._batches = batches
        self._starts = np.cumsum([0, *map(len, batches)])

    def kept(self) -> Array | None:
        """Whether each row is kept; None if no column says so."""
        flags = [batch.kept for batch in self._batches if batch.kept is not None]
        return np.concatenate(flags) if flags else None

    def take(self, partition: int) -> list[Batch]:
        """The rows of one partition, in the order read."""
        rows = self.places.at(partition)
        edges = np.searchsorted(rows, self._starts)
        parts = []
        for number in np.flatnonzero(np.diff(edges)).tolist():
            batch = self._batches[number]
            wanted = np.zeros(len(batch), bool)
            wanted[rows[edges[number] : edges[number + 1]] - self._starts[number]] = True
            parts.append(replace(batch, partitions=None).where(wanted))
        return parts
