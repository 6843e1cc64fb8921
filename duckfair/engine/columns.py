"""Which columns leave DuckDB, and whether the table has them in a usable type."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from sqlglot import exp

from duckfair.engine.names import identifier
from duckfair.engine.template import PREFIX, fill, own
from duckfair.errors import ArgumentError, DataError, listing, suggestion
from duckfair.request.groups import GroupColumn
from duckfair.request.request import Request
from duckfair.request.values import fold

_LIST = re.compile(r"\[\d*\]$")
_MEASURABLE = re.compile(
    r'BOOLEAN|U?(TINY|SMALL|BIG|HUGE)INT|U?INTEGER|FLOAT|DOUBLE|DECIMAL\(.*\)|DATE|TIME|"NULL"'
    r"|TIMESTAMP(_S|_MS|_NS| WITH TIME ZONE)?"
)

ADDED = {"annotate": ("sample_rank", "nearest_distance"), "assign": ("center", "center_distance")}
"""The columns that an option appends to the table's."""

# Labels leave as text, which has one Arrow form whatever the type. `GroupColumn.key` brings
# together the equal values that are written differently.
_LABEL = "CAST($column AS TEXT)"
_LABELS = f"""CASE WHEN typeof($column) LIKE '%]'
    THEN TRY_CAST($column AS TEXT[]) ELSE [{_LABEL}] END"""
# A type does not show its collation, but a CASE takes it from any branch.
_EQUAL_UNDER_COLLATION = "CASE WHEN FALSE THEN CAST($column AS TEXT) ELSE 'á' END = $variant"
_VARIANTS = ("Á", "a", "a\N{COMBINING ACUTE ACCENT}")


def named_columns(request: Request) -> list[str]:
    keep = request.options.keep
    return [*request.dist_cols, *request.group_cols, *([keep] if keep else [])]


def pick(request: Request) -> list[exp.Expr]:
    """Select the named columns as `df_0`, `df_1`, and so on.

    A name binds to an earlier alias only if no column has it. So a column that is missing binds as
    NULL, and `Schema` can say what is wrong in the user's words.
    """
    picked: list[exp.Expr] = []
    for number, name in enumerate(named_columns(request)):
        picked.append(exp.alias_(exp.null(), identifier(name)))
        picked.append(exp.alias_(exp.column(identifier(name)), own(str(number)).name))
    return picked


def picked(request: Request) -> list[exp.Column]:
    return [own(str(number)) for number in range(len(named_columns(request)))]


def measured(request: Request) -> list[exp.Expr]:
    """The distance columns; under Hamming, followed by their hashes."""
    columns = picked(request)[: len(request.dist_cols)]
    hashed = columns if request.options.metric == "hamming" else []
    return [*columns, *(fill("hash($column)", column=column) for column in hashed)]


def scanned(request: Request) -> list[exp.Expr]:
    """What `Decoder.batch` expects after the ids."""
    label = _LABELS if request.options.overlap else _LABEL
    labels = [fill(label, column=column) for column in _groups(request)]
    keep = picked(request)[-1:] if request.options.keep else []
    return [*measured(request), *labels, *keep]


def collations(request: Request) -> list[exp.Expr]:
    """For each group column, whether it ignores case, accents, and how an accent is encoded."""
    return [
        fill(_EQUAL_UNDER_COLLATION, column=column, variant=variant)
        for column in _groups(request)
        for variant in _VARIANTS
    ]


def _groups(request: Request) -> list[exp.Column]:
    return picked(request)[len(request.dist_cols) :][: len(request.group_cols)]


@dataclass(frozen=True)
class Schema:
    """The types of the distance columns, and the group columns."""

    dist_types: tuple[str, ...]
    groups: tuple[GroupColumn, ...]
    tags: tuple[bool, ...]
    """For each group column, whether its lists' elements are the groups."""

    @staticmethod
    def check(
        request: Request, types: Mapping[str, str], collations: Sequence[bool] = ()
    ) -> "Schema":
        """Check the named columns against the table's `types`. Text is refused when it is read."""
        types = {name: type for name, type in types.items() if not name.startswith(PREFIX)}
        dist_types = tuple(_type_of("dist_cols", name, types) for name in request.dist_cols)
        if request.options.metric != "hamming":
            _check_measurable(request.dist_cols, dist_types)
        _check_added(request, types)
        keep = request.options.keep
        if keep and (type := _type_of("keep", keep, types)) != "BOOLEAN":
            raise DataError(
                f"keep: column {keep!r} has the type {type}, not BOOLEAN. Make a BOOLEAN column "
                "from it in a CTE."
            )
        groups, tags = [], []
        for number, name in enumerate(request.group_cols):
            type = _type_of("group_cols", name, types)
            tags.append(request.options.overlap and _LIST.search(type) is not None)
            type = _LIST.sub("", type) if tags[-1] else type
            ignores = collations[len(_VARIANTS) * number :][: len(_VARIANTS)]
            groups.append(GroupColumn(name, type, *ignores))
        return Schema(dist_types, tuple(groups), tuple(tags))


def is_measurable(type: str) -> bool:
    return _MEASURABLE.fullmatch(_LIST.sub("", type)) is not None


def _check_measurable(names: Sequence[str], types: Sequence[str]) -> None:
    for name, type in zip(names, types, strict=True):
        if not is_measurable(type) and type != "VARCHAR":
            raise DataError(
                f"dist_cols: column {name!r} has the type {type}, which has no distance. Use "
                "numbers, booleans, dates, timestamps or lists of them; or metric 'hamming'."
            )


def _check_added(request: Request, names: Collection[str]) -> None:
    for option, added in ADDED.items():
        taken = [name for name in names if fold(name) in added]
        if taken and getattr(request.options, option):
            raise DataError(
                f"{option}: it adds {' and '.join(added)}, but the table has a column "
                f"{taken[0]!r} already. Rename or exclude that one in a CTE."
            )


def _type_of(argument: str, name: str, types: Mapping[str, str]) -> str:
    for column, type in types.items():
        if fold(column) == fold(name):
            return type
    raise ArgumentError(
        f"{argument}: the table has no column {name!r}.{suggestion(name, types)} "
        f"Its columns are: {listing(list(types), 20)}."
    )
