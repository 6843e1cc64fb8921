"""A distance column of hashes or fingerprints, held at eight bits to a byte."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from duckfair.errors import DataError
from duckfair.request.column_types import conversion
from duckfair.scan import Array
from duckfair.scan.distance.metrics import word_count, words_of


class Length(NamedTuple):
    """How long each value of a column is."""

    bits: int
    digits: int = 0
    """If it is text. A digit is one bit while all are 0 or 1, and otherwise four."""

    def __str__(self) -> str:
        return f"{self.digits:,} digits" if self.digits else f"{self.bits:,} bits"

    def agrees(self, other: "Length") -> bool:
        return self.digits == other.digits and (self.digits > 0 or self.bits == other.bits)


class Evidence(NamedTuple):
    """What some values show of whether their bits were read as they were meant."""

    surely_hex: bool = False
    """Whether some text has a letter or a leading zero, as no decimal number does."""
    type_bits: int = 0
    """For signed whole numbers, the width of their type."""
    needed_bits: int = 0
    """The width of the narrowest signed type that holds them all."""
    negative: bool = False

    def joined(self, other: "Evidence") -> "Evidence":
        return Evidence._make(map(max, self, other))


@dataclass(frozen=True)
class Bits:
    name: str
    values: Array
    """(rows, bytes). A bit that only fills a byte is 0."""
    length: Length
    nulls: Array
    evidence: Evidence = field(default_factory=Evidence)

    def __len__(self) -> int:
        return len(self.values)

    @property
    def width(self) -> int:
        """How many numbers a row holds as a point."""
        return max(1, word_count(self.length.bits))

    def where(self, wanted: Array | slice) -> "Bits":
        return replace(self, values=self.values[wanted], nulls=self.nulls[wanted])

    def missing(self) -> Array | None:
        """Which rows hold NULL or nothing; None if none does."""
        return self.nulls if self.nulls.any() else None

    def parts(self) -> list[Array | None]:
        """Arrays with a row for each row, which between them show any change in its value."""
        # How text is packed depends on its batch, but its number of ones does not.
        return [np.bitwise_count(self.values) if self.length.digits else self.values]

    def words(self, length: Length) -> Array:
        """(rows, words), in a table whose values have that `length`."""
        if length.bits > self.length.bits == self.length.digits:  # Other batches showed it is hex.
            return words_of(from_hex(np.unpackbits(self.values, axis=1, count=length.digits)))
        return words_of(self.values)


def from_hex(digits: Array) -> Array:
    """Pack (rows, digits) numbers below 16 into bytes."""
    packed = digits[:, ::2] << 4
    packed[:, : digits.shape[1] // 2] |= digits[:, 1::2]
    return packed


def unequal_bits(name: str, one: object, other: object) -> DataError:
    remedy = "Keep the rows of one length, or put back any leading zeros"
    if isinstance(one, Length) and one.digits:
        remedy = (
            f"If they are decimal numbers, make whole numbers of them. Otherwise {remedy.lower()}"
        )
    return DataError(
        f"column {name!r} holds values of {one} and of {other}, but bits are compared place by "
        "place.",
        conversion(remedy, sql="lpad or bitstring", python="str.zfill or bytes.rjust"),
        about="dist_cols",
    )
