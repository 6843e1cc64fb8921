"""SQL templates, parsed and filled in by sqlglot."""

import secrets
from collections.abc import Sequence
from functools import cache, reduce

import sqlglot
from sqlglot import exp

PREFIX = f"duckfair_{secrets.token_hex(4)}_"
"""What `df_` in a template becomes. It is random, so no user's table or column starts with it."""

Filling = exp.Expr | Sequence[exp.Expr] | str | int | None


def fill(template: str, **fillings: Filling) -> exp.Expr:
    """Replace each `$name` by an expression, a list of them, or a literal.

    >>> to_sql(fill("SELECT $what FROM $source", what="it's", source=exp.table_("t")))
    "SELECT 'it''s' FROM t"
    """
    tree = _parse(template).copy()
    for node in list(tree.find_all(exp.Placeholder)):
        filling = fillings[node.name]
        if isinstance(filling, str | int) or filling is None:
            node.replace(exp.convert(filling))
        elif not isinstance(filling, exp.Expr):
            node.replace([each.copy() for each in filling])
        elif isinstance(filling, exp.Table) and (slot := node.parent) is not None:
            for part, value in filling.copy().args.items():  # The slot keeps its alias.
                slot.set(part, value)
        else:
            node.replace(filling.copy())
    return tree


def union_all(queries: Sequence[exp.Expr]) -> exp.Expr:
    return reduce(lambda a, b: exp.Union(this=a, expression=b, distinct=False), queries)


def identifier(name: str) -> exp.Identifier:
    return exp.to_identifier(name, quoted=True)


def by_name(name: exp.Identifier, value: exp.Expr) -> exp.Expr:
    """The argument `name := value`."""
    return exp.PropertyEQ(this=name, expression=value)


def own(name: str) -> exp.Column:
    """The column that templates call `df_<name>`."""
    return exp.column(PREFIX + name)


OWNER = own("owner")
"""Stands for a connection's number, so that SQL can be written once for all connections."""


def for_owner(sql: str, owner: int) -> str:
    return sql.replace(OWNER.name, str(owner))


def to_sql(tree: exp.Expr) -> str:
    return tree.sql("duckdb", copy=False)


@cache
def _parse(template: str) -> exp.Expr:
    return sqlglot.parse_one(template.replace("df_", PREFIX), dialect="duckdb")
