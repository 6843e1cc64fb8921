"""What each type of column means. SQL, frames, arrays and files all go by this one table.

A type goes by DuckDB's name for it. A source that has no types, such as a text file or a column of
Python objects, chooses one for each column by its `Use`.

>>> kind_of("FLOAT[768]").noun, kind_of("ENUM('a')").suits("euclidean")
('vectors', False)
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import lru_cache

from duckfair.messages import Phrase

EXACT_NUMBERS = r"U?(TINY|SMALL|BIG|HUGE)INT|U?INTEGER|DECIMAL\([\d,]+\)"
LIST_SUFFIX = r"\[\d*\]"
NUMBER_TEXT = r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*"
VECTOR_TEXT = r"\s*[\[{]([-+\deE,\s]|\.(?!\.))*[\]}]\s*"
"""A metric that takes no labels reads such text as a vector."""
POINT_TEXT = r"(?i)(srid=\d+;)?\s*point\b"
FINGERPRINT_TEXT = r"\s*(0[01]{7,}|[01]{16,})\s*"
"""Digits that are far more likely a string of bits than a number."""
FEWEST_HASH_DIGITS = 8  # Shorter text is more likely a code or a word than a hash.

MEASURED_SUFFIX = " (measured)"
"""Ends the name of a column's numbers, if its groups need the values in another type."""

_NUMBERS = rf'{EXACT_NUMBERS}|FLOAT|DOUBLE|"NULL"'
_TIMES = r"DATE|TIME(_NS)?|TIMESTAMP(_S|_MS|_NS|TZ_NS| WITH TIME ZONE)?"
_CATEGORIES = r"UUID|ENUM\(.*\)"

_FLAGS = re.compile(r"(?P<true>1(\.0*)?|t(rue)?|y(es)?)|0(\.0*)?|f(alse)?|no?|nan|")
_AXES = re.compile(
    r"(?P<lon>longitud|\b(long?|lng)(?=\b|lat\b))|(?P<lat>latitud|(\b|(?<=lon|ong|lng))lat\b)"
)
_LONGITUDE_FIRST = ([["lon"], ["lat"]], [["lon"], []], [[], ["lat"]], [["lon", "lat"]])


@dataclass(frozen=True)
class ColumnKind:
    """Some types of column that all have the same meaning in a distance."""

    noun: str
    """What messages and summaries call the values."""
    types: str
    """A pattern for DuckDB's names."""
    metrics: tuple[str, ...] | None = None
    """Those that have a distance for it. None stands for all that read values as numbers."""

    @property
    def is_numeric(self) -> bool:
        return self.metrics is None

    def suits(self, metric: str) -> bool:
        """Whether `'*'` takes such a column. Hamming also compares any other that is named."""
        return metric != "bits" if self.metrics is None else metric in self.metrics


NUMBER = ColumnKind("numbers", _NUMBERS)
FLAG = ColumnKind("flags", "BOOLEAN")
TIME = ColumnKind("times", _TIMES)
VECTOR = ColumnKind("vectors", rf"({_NUMBERS}|BOOLEAN|{_TIMES}){LIST_SUFFIX}")
TEXT = ColumnKind("labels", "VARCHAR", ("gower", "hamming"))
CATEGORY = ColumnKind("labels", _CATEGORIES, ("gower", "hamming"))
SET = ColumnKind("sets", rf"(VARCHAR|{_CATEGORIES}){LIST_SUFFIX}", ("gower", "jaccard"))
OTHER = ColumnKind("other values", ".*", ())

KINDS = (NUMBER, FLAG, TIME, VECTOR, TEXT, CATEGORY, SET, OTHER)

_WHOLE = r'U?(TINY|SMALL|BIG|HUGE)INT|U?INTEGER|DECIMAL\(\d+,0\)|BOOLEAN|"NULL"'
_BIT_STRINGS = r"BIT|BLOB|VARCHAR|ENUM\(.*\)"
_WITH_BITS = {"jaccard": _BIT_STRINGS, "bits": rf"{_BIT_STRINGS}|({_WHOLE})({LIST_SUFFIX})?"}


def has_bits(type: str, metric: str) -> bool:
    """Whether the metric reads such a column as a string of bits, whatever its kind.

    >>> has_bits("UTINYINT[32]", "bits"), has_bits("DOUBLE", "bits"), has_bits("BIT", "jaccard")
    (True, False, True)
    """
    return metric in _WITH_BITS and bool(re.fullmatch(_WITH_BITS[metric], type, re.DOTALL))


@lru_cache
def kind_of(type: str) -> ColumnKind:
    return next(kind for kind in KINDS if re.fullmatch(kind.types, type, re.DOTALL))


class Use(Enum):
    """What a request does with a column, and so what its values must become."""

    MEASURED = auto()  # A numeric kind, or a set if the metric takes those.
    MIXED = auto()  # The same if they can be, and otherwise labels.
    COMPARED = auto()  # Any type in which values that differ stay apart.
    PACKED = auto()  # As `MEASURED`, but no whole number is ever rounded.

    @staticmethod
    def in_distance(metric: str) -> "Use":
        if metric == "hamming":
            return Use.COMPARED
        if metric == "bits":
            return Use.PACKED
        return Use.MIXED if TEXT.suits(metric) else Use.MEASURED


def conversion(remedy: str, *, sql: str, python: str) -> Phrase:
    """A remedy that changes a column, ended by an example in the reader's language."""
    return lambda say: f"{remedy}, {say.example(sql=sql, python=python)}."


FOR_GEOMETRY = conversion(
    "If it holds points, make a column of their latitude and one of their longitude",
    sql="ST_Y and ST_X",
    python="point.y and point.x",
)
FOR_BITS = (
    "If it holds hashes or fingerprints, use metric 'bits', or metric 'jaccard' for Tanimoto."
)


def as_flag(text: str) -> bool | None:
    """Read a flag as people write it. An empty one is false, and other text is None.

    >>> as_flag("1.0"), as_flag(" No"), as_flag("2")
    (True, False, None)
    """
    match = _FLAGS.fullmatch(text.strip().lower())
    return match and match["true"] is not None


def is_longitude_first(names: Sequence[object]) -> bool:
    """Whether the names of two columns, or of one that holds pairs, contradict haversine's order.

    >>> is_longitude_first(["pickupLng", "pickupLat"]), is_longitude_first(["lon_lat"])
    (True, True)
    """
    found = [[match.lastgroup for match in _AXES.finditer(_words(name))] for name in names]
    return found in _LONGITUDE_FIRST


def _words(name: object) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])|[^A-Za-z]", " ", str(name)).lower()
