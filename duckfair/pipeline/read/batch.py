"""A batch of rows, as NumPy arrays: all that the pipeline ever sees of a table."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress, repeat
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from duckfair.errors import DataError
from duckfair.pipeline.read.columns import Column, Numbers
from duckfair.request.options import Options
from duckfair.request.quotas import Key
from duckfair.scan import Array
from duckfair.scan.ragged import merged
from duckfair.scan.runner import Runner

Partial = TypeVar("Partial")


@dataclass(frozen=True)
class Labels:
    """Row `rows[i]` is in the group `keys[codes[i]]`. Without overlap, `rows[i]` is `i`."""

    codes: Array
    keys: Sequence[Any]
    rows: Array | None = None

    @staticmethod
    def combined(columns: Sequence["Labels"], length: int) -> "Labels":
        """One group for each combination of the columns' values."""
        if len(columns) == 1:
            return Labels(columns[0].codes, list(zip(columns[0].keys)))
        codes = np.zeros(length, np.int32)
        keys: list[Key] = [()]
        for column in columns:
            count = len(column.keys)
            if len(keys) == 1:
                present = np.arange(count)
                codes = column.codes
            else:
                pairs = codes.astype(np.int64) * count + column.codes
                present, codes = _renumber(pairs, len(keys) * count)
            keys = [(*keys[pair // count], column.keys[pair % count]) for pair in present.tolist()]
        return Labels(codes, keys)

    @staticmethod
    def overlapping(columns: Sequence["Labels"], names: Sequence[str], length: int) -> "Labels":
        """One group for each value of each column. A value twice in one list counts once."""
        numbers: dict[Key, int] = {}
        all_codes = []
        all_rows = []
        for name, column in zip(names, columns, strict=True):
            own = [numbers.setdefault((name, key), len(numbers)) for key in column.keys]
            codes = np.array(own, np.int64)[column.codes]
            if (rows := column.rows) is not None:
                rows, codes = np.divmod(merged([rows * len(numbers) + codes]), len(numbers))
            all_codes.append(codes)
            all_rows.append(np.arange(length) if rows is None else rows)
        return Labels(np.concatenate(all_codes), list(numbers), np.concatenate(all_rows))

    def where(self, wanted: Array) -> "Labels":
        if self.rows is None:
            return Labels(self.codes[wanted], self.keys)
        entries = wanted[self.rows]
        return Labels(self.codes[entries], self.keys, wanted.cumsum()[self.rows[entries]] - 1)

    def counts(self) -> Counter[Key]:
        """The rows of each group that has any. Two spellings of a value make two equal `keys`."""
        all_counts = np.bincount(self.codes).tolist()
        keys = list(compress(self.keys, all_counts))
        counts = list(filter(None, all_counts))
        found = Counter(dict(zip(keys, counts, strict=True)))
        if len(found) < len(keys):  # Only then is it worth a loop in Python.
            found.clear()
            for key, count in zip(keys, counts, strict=True):
                found[key] += count
        return found

    def numbered(self, numbers: Mapping[Key, int]) -> Array:
        """For each of `codes`, the number of its group, or -1."""
        own = map(numbers.get, self.keys, repeat(-1))
        return np.fromiter(own, np.int32, len(self.keys))[self.codes]


class Fault(NamedTuple):
    """A reason why some rows are not eligible."""

    rows: Array
    reason: str
    column: str | None = None
    """The column in which they lack a value, if that is the reason."""


@dataclass(frozen=True)
class Batch:
    """Rows that are `eligible`. `skipped` counts those that were not."""

    ids: Array
    numbers: tuple[Column, ...]
    """The distance columns."""
    labels: Labels
    kept: Array | None
    """With `keep`, (rows,) flags."""
    skipped: int = 0
    scores: Array | None = None
    """Doubles, with NaN for NULL."""
    partitions: Labels | None = None
    left_out: "Batch | None" = None
    """With partitions, the skipped rows. `eligible` on one partition's says why they were."""
    faults: frozenset[str] = frozenset()
    """Of the reasons for skipping, in words, those that hold for every skipped row."""
    keys: Array | None = None
    """With `key`, each row's as one 64-bit number. Lots come from these, or else from `ids`."""
    row_weights: Array | None = None
    """Doubles, with NaN for NULL."""
    gaps: frozenset[str] = frozenset()
    """The columns in which some skipped row lacks a value."""

    def __len__(self) -> int:
        return len(self.ids)

    def where(self, wanted: Array) -> "Batch":
        numbers = tuple(column.where(wanted) for column in self.numbers)
        kept = None if self.kept is None else self.kept[wanted]
        scores = None if self.scores is None else self.scores[wanted]
        partitions = None if self.partitions is None else self.partitions.where(wanted)
        labels = self.labels.where(wanted)
        keys = None if self.keys is None else self.keys[wanted]
        weights = None if self.row_weights is None else self.row_weights[wanted]
        rest = Batch(self.ids[wanted], numbers, labels, kept, 0, scores, partitions)
        return replace(rest, keys=keys, row_weights=weights)

    def eligible(self, options: Options) -> "Batch":
        """Skip the rows that cannot be measured or lack a score or weight, or refuse them."""
        if self.row_weights is not None and (negative := self.row_weights < 0).any():
            raise DataError(
                f"column {options.row_weight!r} holds {self.row_weights[negative][0]:g}, but a "
                "weight must be 0 or more.",
                "Mend or filter those rows.",
                about="row_weight",
            )
        faults = list(self.faults_found(options))
        if not faults:
            return self
        for fault in faults:
            if options.missing == "error":
                raise DataError(
                    f"it is 'error', and {fault.reason}.",
                    lambda say: (
                        f"Fill or filter those rows, or use {say.setting('missing', 'skip')}."
                    ),
                    about="missing",
                )
            if self.kept is not None and (fault.rows & self.kept).any():
                raise DataError(
                    f"{fault.reason} in a kept row, which cannot be skipped.",
                    "Fill the value in, or do not keep that row.",
                    about="keep",
                )
        absent = np.logical_or.reduce([fault.rows for fault in faults])
        return replace(
            self.where(~absent),
            skipped=int(absent.sum()),
            left_out=None if self.partitions is None else self.where(absent),
            faults=frozenset(fault.reason for fault in faults if (fault.rows == absent).all()),
            gaps=frozenset(fault.column for fault in faults if fault.column),
        )

    def faults_found(self, options: Options) -> Iterator[Fault]:
        """Each reason why some of these rows are not eligible."""
        for column in self.numbers if options.missing != "keep" else ():
            if (rows := column.missing()) is not None:
                is_vector = isinstance(column, Numbers) and column.width > 1
                empty = ", or an empty vector" if is_vector else ""
                reason = f"column {column.name!r} holds NULL, NaN or infinity{empty}"
                yield Fault(rows, reason, column.name)
        for noun, name, values in (
            ("score", options.score, self.scores),
            ("weight", options.row_weight, self.row_weights),
        ):
            if values is not None and not (finite := np.isfinite(values)).all():
                reason = f"the {noun} holds NULL, NaN or infinity (column {name!r})"
                yield Fault(~finite, reason, name)
        if options.metric == "cosine" and options.scale == "none" and options.missing != "keep":
            pairs = zip(self.numbers, options.weights or repeat(1), strict=False)
            zeros = [c.zeros() for c, weight in pairs if weight and isinstance(c, Numbers)]
            if (rows := np.logical_and.reduce(zeros)).any():
                yield Fault(rows, "the vector is all zeros, which has no direction under 'cosine'")


Step = Callable[[Iterator[Batch], Runner], Partial]


class Source(Protocol):
    """A table that can be read any number of times, in one or more shards."""

    def map(self, step: Step[Partial], runner: Runner) -> list[Partial]:
        """Run `step` over the batches of each shard."""


@dataclass(frozen=True)
class InMemory:
    """A source whose batches are in memory."""

    batches: list[Batch]

    def map(self, step: Step[Partial], runner: Runner) -> list[Partial]:
        return [step(iter(self.batches), runner)]


@dataclass(frozen=True)
class InShards:
    """The same, with a shard for each thread. For steps whose outcome no sharding changes."""

    batches: list[Batch]

    def map(self, step: Step[Partial], runner: Runner) -> list[Partial]:
        def shard(start: int, stop: int) -> Partial:
            return step(iter(self.batches[start:stop]), runner)

        numbers = (len(batch) * sum(c.width for c in batch.numbers) for batch in self.batches)
        return runner.split(shard, len(self.batches), max(numbers))


def _renumber(codes: Array, limit: int) -> tuple[Array, Array]:
    """Return the distinct codes, and each code's place among them."""
    if limit > 4 * len(codes):
        return np.unique(codes, return_inverse=True)
    seen = np.bincount(codes, minlength=limit) > 0
    return np.flatnonzero(seen), (seen.cumsum(dtype=np.int32) - 1)[codes]
