"""The SQL that selects a request's columns, in the layout that `Decoder` reads."""

from sqlglot import exp

from duckfair.engine.template import by_name, fill, identifier, own
from duckfair.request.column_types import CATEGORY, KINDS, TEXT
from duckfair.request.request import Request
from duckfair.request.values import fold, refuse

# Labels leave as text, which has one Arrow form whatever the type. `GroupColumn.key` brings
# together the equal values that are written differently.
_LABEL = "CAST($column AS TEXT)"
_LABELS = f"""CASE WHEN typeof($column) LIKE '%]'
    THEN TRY_CAST($column AS TEXT[]) ELSE [{_LABEL}] END"""
# A text file has no lists, but writes them as `["a", "b"]`.
_CELL_LABELS = f"""coalesce(
    CASE WHEN starts_with(ltrim({_LABEL}), '[') THEN TRY_CAST($column AS TEXT[]) END, {_LABELS})"""
_NUMBER = "TRY_CAST($column AS DOUBLE)"
_AS_IS = "($column)"
# The second, empty sort key makes the result a BLOB. For a narrow type alone it would be a BIGINT.
_BYTES = f"""CASE WHEN regexp_full_match(typeof($column), $numeric) OR $column IS NULL THEN NULL
    WHEN regexp_full_match(typeof($column), $textual) THEN encode({_LABEL})
    ELSE create_sort_key($column, 'ASC NULLS LAST', '', 'ASC NULLS LAST') END"""


def pick(request: Request) -> list[exp.Expr]:
    """Select the named columns as `df_0`, `df_1`, and so on.

    A name binds to an earlier alias only if no column has it. So a column that is missing binds as
    NULL, and `Schema` can say what is wrong in the user's words.
    """
    for argument, names in (("dist_cols", request.dist_cols), ("group_cols", request.group_cols)):
        if len(set(map(fold, names))) < len(names):
            refuse(argument, list(names), "a list that names each column once, in any case.")
    picked: list[exp.Expr] = []
    for number, name in enumerate(request.named_cols):
        picked.append(exp.alias_(exp.null(), identifier(name)))
        picked.append(exp.alias_(exp.column(identifier(name)), own(str(number)).name))
    row = fill("struct_pack(*COLUMNS(*))")
    return picked + [exp.alias_(row, column.name) for column in whole_row(request)]


def whole_row(request: Request) -> list[exp.Column]:
    """Under `'*'`, a struct of every column, since the plan knows none of their names."""
    return [own("all")] if request.every_column else []


def picked(request: Request) -> list[exp.Column]:
    return [own(str(number)) for number in range(len(request.named_cols))]


def distances(request: Request) -> list[exp.Column]:
    return picked(request)[: len(request.dist_cols)]


def groups(request: Request) -> list[exp.Column]:
    return picked(request)[len(request.dist_cols) :][: len(request.group_cols)]


def partitions(request: Request) -> list[exp.Column]:
    return picked(request)[len(request.dist_cols) :][
        len(request.group_cols) : len(request.label_cols)
    ]


def compared(request: Request) -> list[exp.Column]:
    """The distance columns if only their equality matters, and otherwise none."""
    return distances(request) if request.options.metric == "hamming" else []


def tags(column: exp.Expr) -> exp.Expr:
    """A column's labels under overlap, as a list of text."""
    return fill(_LABELS, column=column)


def as_bytes(column: exp.Expr) -> exp.Expr:
    """Bytes that tell any two values of a type apart; NULL for a type that is read as numbers."""
    numeric = "|".join(kind.types for kind in KINDS if kind.is_numeric)
    return fill(_BYTES, column=column, numeric=numeric, textual=f"{TEXT.types}|{CATEGORY.types}")


def measured(request: Request) -> list[exp.Expr]:
    """The distance columns; under Hamming, followed by each `as_bytes`; and any `whole_row`."""
    return [*distances(request), *map(as_bytes, compared(request)), *whole_row(request)]


def labels(request: Request, from_text: bool = False) -> list[exp.Expr]:
    """The group columns as they leave DuckDB: as text, or under overlap as lists of it."""
    label = (_CELL_LABELS if from_text else _LABELS) if request.options.overlap else _LABEL
    return [fill(label, column=column) for column in groups(request)]


def scanned(request: Request, from_text: bool = False) -> list[exp.Expr]:
    """Arguments for `struct_pack`: what `Decoder.batches` expects after the ids."""
    options = request.options
    fields = [*measured(request), *labels(request, from_text)]
    fields += [fill(_LABEL, column=column) for column in partitions(request)]
    rest = iter(picked(request)[len(request.dist_cols) + len(request.label_cols) :])
    forms = (options.score, _NUMBER), (options.keep, _AS_IS), (options.row_weight, _NUMBER)
    fields += [fill(form, column=next(rest)) for name, form in forms if name]
    fields += rest  # The columns of the key.
    return [by_name(own(str(number)).this, value) for number, value in enumerate(fields)]
