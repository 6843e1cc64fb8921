"""A distance column whose values are only compared: a label in each row, or a set of labels."""

import zlib
from dataclasses import dataclass, replace

import numpy as np

from duckfair.scan import Array
from duckfair.scan.ragged import Ragged, merged


@dataclass(frozen=True)
class Terms:
    """Each label is `words[code]`. Two labels are equal if and only if their words are."""

    name: str
    words: Array
    """Distinct `bytes`, each of which some row has."""
    codes: Array
    """(rows,) with -1 for NULL; for sets, the distinct members of one row after another."""
    starts: Array | None = None
    """For sets: (rows + 1,) where each row's members begin in `codes`."""
    nulls: Array | None = None

    @staticmethod
    def of_labels(name: str, words: Array, codes: Array) -> "Terms":
        """`codes` is -1 for NULL. Words that no row has are dropped."""
        nulls = codes < 0
        return Terms(name, *_compact(words, codes), None, nulls if nulls.any() else None)

    def in_sets(self, lengths: Array, nulls: Array | None) -> "Terms":
        """Deal these labels out to rows of the given `lengths`. Repeats and NULLs are dropped."""
        count, owners = max(1, len(self.words)), np.repeat(np.arange(len(lengths)), lengths)
        owners, codes = np.divmod(merged([(owners * count + self.codes)[self.codes >= 0]]), count)
        starts = np.append(0, np.bincount(owners, minlength=len(lengths)).cumsum())
        return Terms(self.name, self.words, codes, starts, nulls)

    def __len__(self) -> int:
        return len(self.codes) if self.starts is None else len(self.starts) - 1

    @property
    def width(self) -> int:
        """About how many numbers a row holds."""
        return max(1, len(self.codes) // max(1, len(self)))

    def where(self, wanted: Array | slice) -> "Terms":
        if self.starts is None:
            starts, codes = None, self.codes[wanted]
        else:
            rows = np.arange(*wanted.indices(len(self))) if isinstance(wanted, slice) else wanted
            starts, codes = Ragged(self.starts, self.codes).take(_as_indices(rows))
        words, codes = _compact(self.words, codes)
        nulls = None if self.nulls is None else self.nulls[wanted]
        return replace(self, words=words, codes=codes, starts=starts, nulls=nulls)

    def missing(self) -> Array | None:
        """Which rows hold NULL; None if none does."""
        return self.nulls if self.nulls is not None and self.nulls.any() else None

    def parts(self) -> list[Array | None]:
        """Arrays with a row for each row, which between them show any change in its value."""
        sums = np.fromiter(map(zlib.crc32, self.words), np.int64, len(self.words))
        sums = np.append(sums, 0)[self.codes]
        if self.starts is not None:
            sums = np.diff(np.append(0, sums.cumsum())[self.starts])
        return [sums, self.nulls]


def _as_indices(rows: Array) -> Array:
    return np.flatnonzero(rows) if rows.dtype == bool else rows


def _compact(words: Array, codes: Array) -> tuple[Array, Array]:
    used = np.zeros(len(words) + 1, bool)  # The last is for the code -1.
    used[codes] = True
    if used[:-1].all():
        return words, codes
    places = np.append(used[:-1].cumsum(dtype=np.int32) - 1, np.int32(-1))
    return words[used[:-1]], places[codes]
