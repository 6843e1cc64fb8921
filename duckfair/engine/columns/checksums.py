"""Checking that files still hold what the first pass read. A transaction does this for a table."""

import glob
import zlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyarrow as pa

from duckfair.engine.columns.decoder import Decoder
from duckfair.errors import DataError
from duckfair.pipeline.encode.rows import Rows
from duckfair.pipeline.outcome import Outcome
from duckfair.pipeline.read.batch import Batch, Partial, Step
from duckfair.request.quotas import Key
from duckfair.scan import Array
from duckfair.scan.runner import Runner

_PIECE_ROWS = 1 << 14  # Temporary arrays of this length stay in the cache.


@dataclass
class Checksum:
    rows: int = 0
    total: int = 0
    """The sum of each eligible row's values and labels times its id, however batches are cut."""
    groups: set[Key] = field(default_factory=set)

    def add(self, batch: Batch) -> None:
        weights = batch.ids.view(np.uint64) << 1
        weights |= 1  # Odd, so that no change to one value is lost.
        for labels in filter(None, (batch.labels, batch.partitions)):
            sums = np.zeros(len(labels.keys), np.uint64)
            np.add.at(sums, labels.codes, weights if labels.rows is None else weights[labels.rows])
            for key, weight in zip(labels.keys, sums.tolist(), strict=True):
                if weight:
                    self.groups.add(key)
                    self.total += weight * zlib.crc32(ascii(key).encode())
        parts = [part for column in batch.numbers for part in column.parts()]
        for place, part in enumerate(
            [batch.kept, batch.scores, batch.keys, batch.row_weights, *parts]
        ):
            if part is not None:
                self.total += (2 * place + 3) * _weighted_sum(weights, part)
        self.rows += len(batch) + batch.skipped
        self.total %= 2**64


def changed() -> DataError:
    return DataError(
        "the files changed while they were being read, so the rows are no longer those that were "
        "measured.",
        "Run the call again once nothing writes to them, or on a copy.",
        about="table",
    )


def written_since(pattern: str, start: float) -> bool:
    """Whether a file is newer. DuckDB then fails in its own words, since its footer is stale."""
    with suppress(OSError, ValueError):
        paths = map(Path, glob.iglob(pattern, recursive=True))  # noqa: PTH207
        return any(path.stat().st_ctime > start for path in paths)
    return False


def checked_pass(
    step: Step[Partial], batches: Iterator[Batch], runner: Runner, first: Checksum | None
) -> tuple[Partial, Checksum]:
    """Run a pass and sum its rows. Raises `DataError` unless the sum is that of the `first`."""
    seen = Checksum()

    def summed() -> Iterator[Batch]:
        for batch in batches:
            seen.add(batch)
            if first and not seen.groups <= first.groups:  # Later steps know no new group.
                raise changed()
            yield batch

    stream = summed()
    try:
        result = step(stream, runner)
    except (ValueError, LookupError):  # A step may fail so on rows that were never counted.
        if first is None:
            raise
        with suppress(DataError):
            drain(stream, runner)
        if seen == first:
            raise
        raise changed() from None
    if first not in (None, seen):
        raise changed()
    return result, seen


def drain(batches: Iterator[Batch], runner: Runner) -> None:
    """The step of a pass that is only checked."""
    for _ in batches:
        runner.checkpoint()


def check_fetched(decoder: Decoder, outcome: Outcome, arrays: Sequence[pa.Array]) -> None:
    """Raise `DataError` unless `arrays`, laid out as in a pass, are just the chosen rows."""
    if len(arrays[0]) != len(outcome.listing.ids):
        raise changed()
    if not len(arrays[0]):
        return
    try:
        [batch] = decoder.batches([arrays])
        order = np.argsort(batch.ids)
        in_order = batch.ids[order]
        for formulation, rows in outcome.encoded:
            wanted = np.zeros(len(batch), bool)
            # Searches for sorted ids hit the cache.
            wanted[order[np.searchsorted(in_order, np.sort(rows.ids))]] = True
            if not _same(rows, formulation.encode(batch.where(wanted))):
                raise changed()
    except (ValueError, LookupError):
        raise changed() from None


def _same(ours: Rows, theirs: Rows) -> bool:
    """A rank is a hash of the row's values, as they were before any rounding."""

    def marks(rows: Rows) -> list[Array]:
        own = rows.ids, rows.codes, rows.space.ranks, rows.scores, rows.keys, rows.row_weights
        order = np.argsort(rows.ids)
        return [each[order] for each in own if each is not None]

    return all(map(np.array_equal, marks(ours), marks(theirs)))


def _weighted_sum(weights: Array, values: Array) -> int:
    pieces = (slice(start, start + _PIECE_ROWS) for start in range(0, len(values), _PIECE_ROWS))
    return sum(int(weights[piece] @ _row_bits(values[piece])) for piece in pieces)


def _row_bits(values: Array) -> Array:
    """Fold each row into an integer. A round float has only high bits, so those are shifted in."""
    bits = values.view(f"u{values.itemsize}").reshape(len(values), -1)
    words = bits[:, 0] if bits.shape[1] == 1 else bits.sum(axis=1, dtype=np.uint64)
    return words + (words >> 32) if values.dtype == np.float64 else words
