"""Arrow arrays as the labels of groups and partitions, and as the flags of `keep`.

DuckDB sends labels as text, and `select` in their own types. `GroupColumn.key` reads both alike.
"""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from duckfair.engine.columns import arrow
from duckfair.errors import DataError, shown
from duckfair.pipeline.read.batch import Labels
from duckfair.request.column_types import as_flag
from duckfair.request.groups import GroupColumn
from duckfair.scan import Array


def read_labels(column: GroupColumn, array: pa.Array) -> Labels:
    """One label for each row."""
    array = arrow.plain(array)
    # Python has no nanoseconds, and older releases of pyarrow cannot code string views.
    if array.type in (pa.timestamp("ns"), pa.time64("ns"), pa.string_view(), pa.null()):
        array = array.cast(pa.large_string())
    is_coded = pa.types.is_dictionary(array.type)
    coded = pc.dictionary_encode(array.indices if is_coded else array, null_encoding="encode")
    distinct = array.dictionary.take(coded.dictionary) if is_coded else coded.dictionary
    return Labels(arrow.values_of(coded.indices), column.keys(distinct.to_pylist()))


def read_memberships(column: GroupColumn, array: pa.Array) -> Labels:
    """The labels under `overlap`: a list has any number, and a flag has one if it is true."""
    if not arrow.is_list(array.type):
        labels = read_labels(column, array)
    else:
        labels = read_labels(column, array.flatten())
        lengths = arrow.lengths_of(array)
        if column.is_list or (lengths != 1).any():
            return replace(labels, rows=np.repeat(np.arange(len(array)), lengths))
    if column.type != "BOOLEAN":
        return labels
    rows = np.flatnonzero(np.array([key is True for key in labels.keys], bool)[labels.codes])
    return Labels(np.zeros(len(rows), np.int32), [True], rows)


def read_flags(name: str, array: pa.Array) -> Array:
    """Which rows are true. A missing value is not."""
    if arrow.type_name(array.type) == "BOOLEAN":
        return (arrow.values_of(array) != 0) & ~arrow.nulls_of(array)
    labels = read_labels(GroupColumn(name, "VARCHAR"), array)
    flags = [key is not None and as_flag(key) for key in labels.keys]
    if None in flags:
        raise not_flags(name, f"holds {shown(labels.keys[flags.index(None)])}")
    return np.array(flags, bool)[labels.codes]


def not_flags(name: str, found: str) -> DataError:
    return DataError(
        f"column {name!r} {found}, but it must hold true and false, 1 and 0, or yes and no.",
        "Make such a column from it first.",
        about="keep",
    )
