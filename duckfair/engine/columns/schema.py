"""Whether the table has the named columns, in types that suit their roles."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

from duckfair.engine.columns.bits import no_bits
from duckfair.errors import DataError, advice, no_such_column
from duckfair.request.column_types import (
    CATEGORY,
    FLAG,
    LIST_SUFFIX,
    NUMBER,
    TEXT,
    TIME,
    conversion,
    has_bits,
    kind_of,
)
from duckfair.request.groups import GroupColumn
from duckfair.request.request import Request
from duckfair.request.values import fold


@dataclass(frozen=True)
class Schema:
    """The types of the distance columns, and the columns of the groups and partitions."""

    dist_types: tuple[str, ...]
    groups: tuple[GroupColumn, ...]
    partitions: tuple[GroupColumn, ...]
    usual: tuple[Mapping[bytes, bytes], ...]
    """Under Hamming and Gower, `equality.usual` for each distance column, if DuckDB was asked."""
    warnings: tuple[str, ...]
    left_out: Mapping[str, str] | None = None
    """Under `'*'`, the columns whose types have no distance. None if the columns were named."""
    key_types: tuple[str, ...] = ()

    @property
    def types(self) -> tuple[str | None, ...]:
        labels = (column.type for column in (*self.groups, *self.partitions))
        return *self.dist_types, *labels, *self.key_types

    @staticmethod
    def check(
        request: Request, types: Mapping[str, str], usual: Sequence[Mapping[bytes, bytes]] = ()
    ) -> "Schema":
        """Check the named columns against the table's `types`. Text is refused when it is read."""
        dist_types = tuple(_type_of("dist_cols", name, types) for name in request.dist_cols)
        _check_distances(request, dist_types)
        _check_roles(request, types)
        labels, count = [], len(request.group_cols)
        for number, name in enumerate(request.label_cols):
            type = _type_of("group_cols" if number < count else "partition_by", name, types)
            has_tags = request.options.overlap and number < count
            element = re.sub(f"{LIST_SUFFIX}$", "", type) if has_tags else type
            spellings = {a.decode(): b.decode() for a, b in usual[number].items()} if usual else {}
            labels.append(GroupColumn(name, element, spellings, is_list=element != type))
        return Schema(
            dist_types,
            groups=tuple(labels[:count]),
            partitions=tuple(labels[count:]),
            usual=tuple(usual[len(labels) :]),
            warnings=tuple(_case_twins(request.named_cols, types)),
            key_types=tuple(_key_type(name, types) for name in request.options.key or ()),
        )


def _check_distances(request: Request, types: Sequence[str]) -> None:
    metric = request.options.metric
    for name, type in zip(request.dist_cols, types, strict=True):
        if metric == "hamming" or kind_of(type).suits(metric) or kind_of(type) is TEXT:
            continue
        if has_bits(type, metric):
            continue
        type = "GEOMETRY" if type.startswith("GEOMETRY") else type  # Without its long CRS.
        found = (
            f"dist_cols: column {name!r} has the type {type}, which has no distance under "
            f"metric {metric!r}."
        )
        if metric == "bits":
            raise no_bits(found)
        if type in ("BIT", "BLOB") and metric != "haversine":
            remedy = (
                f"{found} Use metric 'bits' for hashes, or metric 'hamming' to compare whole "
                "values. For Tanimoto, use metric 'jaccard' on strings of bits"
            )
            raise DataError(advice(remedy, sql="a cast to BIT", python="text of 0s and 1s"))
        if re.match("GEOMETRY|POINT", type) or (metric == "haversine" and type == "BLOB"):
            raise DataError(for_geometry(found))
        if type == "INTERVAL":
            remedy = f"{found} Make it a number of days"
            raise DataError(advice(remedy, sql="epoch(...) / 86400", python="x.days"))
        if type.startswith("STRUCT"):
            remedy = f"{found} Make a column of each field, and name those"
            raise DataError(advice(remedy, sql="unnest", python="pandas.json_normalize"))
        raise DataError(
            f"{found} Use numbers, booleans, dates, timestamps or lists of them; "
            "metric 'gower' for text, enums and lists of text; or metric 'hamming'."
        )


def for_geometry(found: str) -> str:
    remedy = "If it holds points, make a column of their latitude and one of their longitude"
    return advice(f"{found} {remedy}", sql="ST_Y and ST_X", python="point.y and point.x")


def not_flags(keep: str, found: str) -> DataError:
    return DataError(
        f"keep: column {keep!r} {found}, but it must hold true and false, 1 and 0, or yes and no. "
        "Make such a column from it first."
    )


def _check_roles(request: Request, types: Mapping[str, str]) -> None:
    request.check_added_cols(types)
    keep = request.options.keep
    if keep and kind_of(type := _type_of("keep", keep, types)) not in (
        FLAG,
        NUMBER,
        TEXT,
        CATEGORY,
    ):
        raise not_flags(keep, f"has the type {type}")
    for argument in ("score", "row_weight"):
        name = getattr(request.options, argument)
        if name and kind_of(type := _type_of(argument, name, types)) is not NUMBER:
            raise DataError(
                f"column {name!r} has the type {type}, not a number's.",
                conversion(
                    "Make numbers of it", sql="TRY_CAST or epoch", python="pandas.to_numeric"
                ),
                about=argument,
            )


def _key_type(name: str, types: Mapping[str, str]) -> str:
    type = _type_of("key", name, types)
    if kind_of(type) not in (NUMBER, FLAG, TIME, TEXT, CATEGORY) and type not in ("BLOB", "JSON"):
        raise DataError(
            f"column {name!r} has the type {type}, but a key holds numbers, text, bytes or times.",
            conversion("Make text of it", sql="a cast to TEXT", python="str"),
            about="key",
        )
    return type


def _case_twins(names: Sequence[str], types: Collection[str]) -> Iterator[str]:
    """Warn of a name that finds `t` when it may have meant the `T` that DuckDB calls `T_1`."""
    for name in names:
        if name not in types and f"{name}_1" in types:
            found = next(column for column in types if fold(column) == fold(name))
            yield (
                f"table: {name!r} was taken for the column {found!r}. If the source has both, "
                f"DuckDB has renamed the second: ask for {name + '_1'!r}."
            )


def _type_of(argument: str, name: str, types: Mapping[str, str]) -> str:
    for column, type in types.items():
        if fold(column) == fold(name):
            return type
    raise no_such_column(argument, name, list(types))
