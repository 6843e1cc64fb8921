"""Which columns leave DuckDB, and whether the table has them in a usable type."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

from sqlglot import exp

from duckfair.engine.names import identifier
from duckfair.engine.template import PREFIX, fill, own
from duckfair.errors import ArgumentError, DataError, listing, suggestion
from duckfair.request.groups import GroupColumn
from duckfair.request.request import Request
from duckfair.request.values import fold, refuse

_LIST = re.compile(r"\[\d*\]$")
_NUMBER = r'U?(TINY|SMALL|BIG|HUGE)INT|U?INTEGER|FLOAT|DOUBLE|DECIMAL\(.*\)|"NULL"'
_MEASURABLE = re.compile(
    rf"{_NUMBER}|BOOLEAN|DATE|TIME(_NS)?|TIMESTAMP(_S|_MS|_NS|TZ_NS| WITH TIME ZONE)?"
)
_LABELLING = re.compile(r"VARCHAR|UUID|ENUM\(.*\)", re.DOTALL)

_MOST_LISTED = 20  # Column names in a message.

ADDABLE = ("sample_rank", "nearest_distance", "rows_represented", "center", "center_distance")
"""The columns that an option may append to the table's."""

# Labels leave as text, which has one Arrow form whatever the type. `GroupColumn.key` brings
# together the equal values that are written differently.
_LABEL = "CAST($column AS TEXT)"
_LABELS = f"""CASE WHEN typeof($column) LIKE '%]'
    THEN TRY_CAST($column AS TEXT[]) ELSE [{_LABEL}] END"""
# A text file has no lists, but writes them as `["a", "b"]`.
_CELL_LABELS = f"""coalesce(
    CASE WHEN starts_with(ltrim({_LABEL}), '[') THEN TRY_CAST($column AS TEXT[]) END, {_LABELS})"""
# Without the empty text, the key of a narrow type would be a BIGINT.
_BYTES = """CASE WHEN NOT regexp_full_match(typeof($column), $measurable)
    THEN create_sort_key($column, 'ASC NULLS LAST', '', 'ASC NULLS LAST') END"""


def named_columns(request: Request) -> list[str]:
    options = request.options
    last = filter(None, (options.score, options.keep))
    return [*request.dist_cols, *request.group_cols, *(options.partition_by or ()), *last]


def pick(request: Request) -> list[exp.Expr]:
    """Select the named columns as `df_0`, `df_1`, and so on.

    A name binds to an earlier alias only if no column has it. So a column that is missing binds as
    NULL, and `Schema` can say what is wrong in the user's words.
    """
    for argument, names in (("dist_cols", request.dist_cols), ("group_cols", request.group_cols)):
        if len(set(map(fold, names))) < len(names):
            refuse(argument, list(names), "a list that names each column once, in any case.")
    picked: list[exp.Expr] = []
    for number, name in enumerate(named_columns(request)):
        picked.append(exp.alias_(exp.null(), identifier(name)))
        picked.append(exp.alias_(exp.column(identifier(name)), own(str(number)).name))
    row = fill("struct_pack(*COLUMNS(*))")
    return picked + [exp.alias_(row, column.name) for column in whole_row(request)]


def whole_row(request: Request) -> list[exp.Column]:
    """Under `'*'`, a struct of every column, since the plan knows none of their names."""
    return [own("all")] if request.every_column else []


def picked(request: Request) -> list[exp.Column]:
    return [own(str(number)) for number in range(len(named_columns(request)))]


def groups(request: Request) -> list[exp.Column]:
    return picked(request)[len(request.dist_cols) :][: len(request.group_cols)]


def partitions(request: Request) -> list[exp.Column]:
    first = len(request.dist_cols) + len(request.group_cols)
    return picked(request)[first:][: len(request.options.partition_by or ())]


def compared(request: Request) -> list[exp.Column]:
    """The distance columns if only their equality matters, and otherwise none."""
    return picked(request)[: len(request.dist_cols)] if request.options.metric == "hamming" else []


def tags(column: exp.Expr) -> exp.Expr:
    """A column's labels under overlap, as a list of text."""
    return fill(_LABELS, column=column)


def as_bytes(column: exp.Expr) -> exp.Expr:
    """Bytes that tell any two values of a type apart; NULL for a type that is read as numbers."""
    return fill(_BYTES, column=column, measurable=rf"({_MEASURABLE.pattern})(\[\d*])?")


def measured(request: Request) -> list[exp.Expr]:
    """The distance columns; under Hamming, followed by each `as_bytes`; and any `whole_row`."""
    named = picked(request)[: len(request.dist_cols)]
    return [*named, *map(as_bytes, compared(request)), *whole_row(request)]


def scanned(request: Request, from_text: bool = False) -> list[exp.Expr]:
    """What `Decoder.batches` expects after the ids."""
    label = (_CELL_LABELS if from_text else _LABELS) if request.options.overlap else _LABEL
    labels = [fill(label, column=column) for column in groups(request)]
    labels += [fill(_LABEL, column=column) for column in partitions(request)]
    last: list[exp.Expr] = [*picked(request)[len(request.dist_cols) + len(labels) :]]
    if request.options.score:
        last[0] = fill("TRY_CAST($column AS DOUBLE)", column=last[0])
    return [*measured(request), *labels, *last]


def as_fields(values: Sequence[exp.Expr]) -> list[exp.Expr]:
    """Arguments for `struct_pack`."""
    return [
        exp.PropertyEQ(this=own(str(number)).this, expression=value)
        for number, value in enumerate(values)
    ]


@dataclass(frozen=True)
class Schema:
    """The types of the distance columns, and the group columns."""

    dist_types: tuple[str, ...]
    groups: tuple[GroupColumn, ...]
    tags: tuple[bool, ...]
    """For each group column, whether its type is a list whose elements are the groups."""
    partitions: tuple[GroupColumn, ...] = ()
    usual: tuple[Mapping[bytes, bytes], ...] = ()
    """Under Hamming and Gower, `spellings.usual` for each distance column, if DuckDB was asked."""
    warnings: tuple[str, ...] = ()
    left_out: Mapping[str, str] | None = None
    """Under `'*'`, the columns whose types have no distance. None if the columns were named."""

    @property
    def types(self) -> tuple[str | None, ...]:
        return *self.dist_types, *(column.type for column in (*self.groups, *self.partitions))

    @staticmethod
    def check(
        request: Request, types: Mapping[str, str], usual: Sequence[Mapping[bytes, bytes]] = ()
    ) -> "Schema":
        """Check the named columns against the table's `types`. Text is refused when it is read."""
        types = {name: type for name, type in types.items() if not name.startswith(PREFIX)}
        dist_types = tuple(_type_of("dist_cols", name, types) for name in request.dist_cols)
        if request.options.metric != "hamming":
            _check_measurable(request.dist_cols, dist_types, request.options.metric)
        _check_added(request, types)
        _check_roles(request, types)
        labels, tags, count = [], [], len(request.group_cols)
        for number, name in enumerate((*request.group_cols, *(request.options.partition_by or ()))):
            type = _type_of("group_cols" if number < count else "partition_by", name, types)
            tags.append(request.options.overlap and number < count and bool(_LIST.search(type)))
            type = _LIST.sub("", type) if tags[-1] else type
            spellings = usual[number].items() if usual else ()
            labels.append(GroupColumn(name, type, {a.decode(): b.decode() for a, b in spellings}))
        return Schema(
            dist_types,
            groups=tuple(labels[:count]),
            tags=tuple(tags[:count]),
            partitions=tuple(labels[count:]),
            usual=tuple(usual[len(labels) :]),
            warnings=tuple(_case_twins(named_columns(request), types)),
        )


def is_measurable(type: str) -> bool:
    return _MEASURABLE.fullmatch(_LIST.sub("", type)) is not None


def is_labelling(type: str) -> bool:
    """Whether it is text or the like, or a list of that."""
    return _LABELLING.fullmatch(_LIST.sub("", type)) is not None


def has_distance(type: str, metric: str) -> bool:
    takers = ("gower", "jaccard") if type.endswith("]") else ("gower", "hamming")
    return is_measurable(type) or (is_labelling(type) and metric in takers)


def _check_measurable(names: Sequence[str], types: Sequence[str], metric: str) -> None:
    for name, type in zip(names, types, strict=True):
        if not has_distance(type, metric) and type != "VARCHAR":
            raise DataError(
                f"dist_cols: column {name!r} has the type {type}, which has no distance under "
                f"metric {metric!r}. Use numbers, booleans, dates, timestamps or lists of them; "
                "metric 'gower' for text, enums and lists of text; or metric 'hamming'."
            )


def _check_roles(request: Request, types: Mapping[str, str]) -> None:
    keep, score = request.options.keep, request.options.score
    if keep and (type := _type_of("keep", keep, types)) != "BOOLEAN":
        raise DataError(
            f"keep: column {keep!r} has the type {type}, not BOOLEAN. Make a BOOLEAN column "
            "from it in a CTE."
        )
    if score and not re.fullmatch(_NUMBER, type := _type_of("score", score, types)):
        raise DataError(
            f"score: column {score!r} has the type {type}, not a number's. Make a number from it "
            "in a CTE, as with TRY_CAST or epoch."
        )


def added(request: Request) -> tuple[str, ...]:
    """The columns that `annotate` or `assign` appends to the table's."""
    if not request.options.annotate:
        return ("center", "center_distance") * request.options.assign
    return "sample_rank", "rows_represented" if request.task == "k_medoids" else "nearest_distance"


def _check_added(request: Request, names: Collection[str]) -> None:
    if taken := [name for name in names if fold(name) in added(request)]:
        raise DataError(
            f"{'assign' if request.options.assign else 'annotate'}: it adds "
            f"{' and '.join(added(request))}, but the table has a column {taken[0]!r} already. "
            "Rename or exclude that one in a CTE."
        )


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
    raise ArgumentError(
        f"{argument}: the table has no column {name!r}.{suggestion(name, types)} "
        f"Its columns are: {listing(list(types), _MOST_LISTED)}."
    )
