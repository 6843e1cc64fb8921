"""Whether the table has the named columns, in types that suit their roles."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from duckfair.engine.columns.labels import not_flags
from duckfair.errors import DataError, no_such_column
from duckfair.messages import Message, Phrase
from duckfair.request.column_types import (
    CATEGORY,
    FLAG,
    FOR_GEOMETRY,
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
    """The types of a request's columns, as far as they decide how the values are read."""

    dist_types: tuple[str, ...]
    groups: tuple[GroupColumn, ...]
    partitions: tuple[GroupColumn, ...]
    key_types: tuple[str, ...]
    usual: tuple[Mapping[bytes, bytes], ...]
    """Under Hamming and Gower, `equality.usual` for each distance column, if DuckDB was asked."""
    warnings: tuple[Message, ...] = ()
    left_out: Mapping[str, str] | None = None
    """Under `'*'`, the columns whose types have no distance. None if the columns were named."""

    @property
    def types(self) -> tuple[str | None, ...]:
        labels = (column.type for column in (*self.groups, *self.partitions))
        return *self.dist_types, *labels, *self.key_types

    @staticmethod
    def check(
        request: Request, types: Mapping[str, str], usual: Sequence[Mapping[bytes, bytes]] = ()
    ) -> "Schema":
        """Find the named columns among a table's `types`, and check them."""
        by_name = {fold(name): type for name, type in reversed(list(types.items()))}
        for argument, name in _roles(request):
            if fold(name) not in by_name:
                raise no_such_column(argument, name, list(types))
        schema = Schema.of(request, [by_name[fold(name)] for name in request.named_cols], usual)
        request.check_added_cols(types)
        return replace(schema, warnings=tuple(_case_twins(request.named_cols, types)))

    @staticmethod
    def of(
        request: Request, types: Sequence[str], usual: Sequence[Mapping[bytes, bytes]] = ()
    ) -> "Schema":
        """Check a type for each of `request.named_cols`. Text is refused only when it is read."""
        for (argument, name), type in zip(_roles(request), types, strict=True):
            _check_type(argument, name, type, request.options.metric)
        width = len(request.dist_cols)
        count = len(request.group_cols)
        labels = []
        for number, name in enumerate(request.label_cols):
            type = types[width + number]
            has_tags = request.options.overlap and number < count
            element = re.sub(f"{LIST_SUFFIX}$", "", type) if has_tags else type
            spellings = {a.decode(): b.decode() for a, b in usual[number].items()} if usual else {}
            labels.append(GroupColumn(name, element, spellings, is_list=element != type))
        return Schema(
            dist_types=tuple(types[:width]),
            groups=tuple(labels[:count]),
            partitions=tuple(labels[count:]),
            key_types=tuple(types[len(types) - len(request.options.key or ()) :]),
            usual=tuple(usual[len(labels) :]),
        )


def _roles(request: Request) -> list[tuple[str, str]]:
    """Each of `request.named_cols`, after the argument that names it."""
    options = request.options
    named = {
        "dist_cols": request.dist_cols,
        "group_cols": request.group_cols,
        "partition_by": options.partition_by,
        "score": [options.score],
        "keep": [options.keep],
        "row_weight": [options.row_weight],
        "key": options.key,
    }
    return [(argument, name) for argument, names in named.items() for name in names or () if name]


def _check_type(argument: str, name: str, type: str, metric: str) -> None:
    kind = kind_of(type)
    brief = re.sub(r"(?s)\(.*\)", "", type)  # An enum or a struct may take pages to write out.
    found = f"column {name!r} has the type {brief}"
    if argument == "dist_cols" and not _has_distance(type, metric):
        problem = f"{found}, which has no distance under metric {metric!r}."
        raise DataError(problem, _remedy_for(type, metric), about=argument)
    if argument == "keep" and kind not in (FLAG, NUMBER, TEXT, CATEGORY):
        raise not_flags(name, f"has the type {brief}")
    if argument in ("score", "row_weight") and kind is not NUMBER:
        remedy = conversion(
            "Make numbers of it", sql="TRY_CAST or epoch", python="pandas.to_numeric"
        )
        raise DataError(f"{found}, not a number's.", remedy, about=argument)
    is_plain = kind in (NUMBER, FLAG, TIME, TEXT, CATEGORY) or type in ("BLOB", "JSON")
    if argument == "key" and not is_plain:
        remedy = conversion("Make text of it", sql="a cast to TEXT", python="str")
        raise DataError(
            f"{found}, but a key holds numbers, text, bytes or times.", remedy, about=argument
        )


def _has_distance(type: str, metric: str) -> bool:
    """Text may spell vectors, and Hamming compares any two values."""
    kind = kind_of(type)
    return metric == "hamming" or kind is TEXT or kind.suits(metric) or has_bits(type, metric)


def _remedy_for(type: str, metric: str) -> Phrase:
    """What to do about a type that has no distance under the metric."""
    if metric == "bits":
        return conversion(
            "Metric 'bits' takes BIT, BLOB, whole numbers, lists of them and hexadecimal text. "
            "A float has lost a long hash's last bits, so read hashes as whole numbers or text. "
            "Make bits of an embedding",
            sql="[x > 0 FOR x IN ...]",
            python="numpy.packbits(x > 0, 1)",
        )
    if re.match("GEOMETRY|POINT", type) or (metric == "haversine" and type == "BLOB"):
        return FOR_GEOMETRY
    if type in ("BIT", "BLOB"):
        return (
            "Use metric 'bits' for hashes, 'jaccard' for Tanimoto, or 'hamming' for whole values."
        )
    if type == "INTERVAL":
        return conversion("Make it a number of days", sql="epoch(...) / 86400", python="x.days")
    if type.startswith("STRUCT"):
        remedy = "Make a column of each field, and name those"
        return conversion(remedy, sql="unnest", python="pandas.json_normalize")
    return (
        "Use numbers, booleans, dates, timestamps or lists of them; metric 'gower' for text, enums "
        "and lists of text; or metric 'hamming'."
    )


def _case_twins(names: Sequence[str], types: Collection[str]) -> Iterator[Message]:
    """Warn of a name that finds `t` when it may have meant the `T` that DuckDB calls `T_1`."""
    for name in names:
        if name not in types and f"{name}_1" in types:
            found = next(column for column in types if fold(column) == fold(name))
            yield Message(
                "names that differ in case",
                f"{name!r} was taken for the column {found!r}.",
                f"If the source has both, DuckDB has renamed the second: ask for {name + '_1'!r}.",
                about="table",
            )
