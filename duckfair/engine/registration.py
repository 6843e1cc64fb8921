"""Putting the table functions on a connection."""

import threading
import weakref
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from itertools import starmap
from typing import Any

import duckdb
from sqlglot import exp

from duckfair.engine import udfs
from duckfair.engine.expansion import replies
from duckfair.engine.jobs import registry
from duckfair.engine.sources import catalog
from duckfair.engine.template import OWNER, by_name, fill, for_owner, identifier, to_sql
from duckfair.errors import ArgumentError
from duckfair.request import values
from duckfair.request.options import Task, arguments_of, options_of

FUNCTIONS: dict[str, Task] = {
    "fair_diverse_sample": "sample",
    "fair_diverse_report": "report",
    "fair_k_center": "k_center",
    "fair_k_medoids": "k_medoids",
    "fair_representative_sample": "representative",
    "fair_split": "split",
    "diversity_score": "diversity",
}

# The function, its return type, and whether it takes Arrow arrays.
_UDFS = (
    (udfs.duckfair_open, replies.OPENED, False),
    (udfs.duckfair_grid, replies.FITTED, True),
    (udfs.duckfair_limits, "UBIGINT[]", True),
    (udfs.duckfair_start, "BIGINT", True),
    (udfs.duckfair_feed, "BOOLEAN", True),
    (udfs.duckfair_wait, "BOOLEAN", False),
    (udfs.duckfair_close, replies.CLOSED, True),
    (udfs.duckfair_check, "TEXT", True),
    (udfs.duckfair_assign, replies.ASSIGNED, True),
    (udfs.duckfair_part, "INTEGER", True),
    (udfs.duckfair_query, "TEXT", False),
    (udfs.duckfair_plan, "TEXT", False),
)
_WHILE_BINDING = udfs.duckfair_query, udfs.duckfair_plan

# TEMP macros belong to one cursor. Those in this database, which is in memory, serve all of them.
_SHARED = "duckfair"
_NAME_IS_TAKEN = f"""
FROM duckdb_schemas() WHERE '{_SHARED}' IN (lower(database_name), lower(schema_name))"""

_lock = threading.Lock()
_owners: weakref.WeakKeyDictionary[duckdb.DuckDBPyConnection, int] = weakref.WeakKeyDictionary()
_born_with_udfs: weakref.WeakSet[duckdb.DuckDBPyConnection] = weakref.WeakSet()


def connect(*args: Any, **kwargs: Any) -> duckdb.DuckDBPyConnection:
    """Call `duckdb.connect` with these arguments, and register the table functions.

    `args` and `kwargs` are those of `duckdb.connect`: `database`, `read_only` and `config`. With
    none, the database is a new one in memory.

    >>> con = connect()
    >>> con.sql('''WITH line AS (FROM range(11) AS t(x))
    ...            FROM fair_diverse_sample('line', 'x', k := 3) ORDER BY x''').fetchall()
    [(0,), (5,), (10,)]
    """
    if args or "database" in kwargs:
        return register(duckdb.connect(*args, **kwargs))
    return register(empty_database(**kwargs))


def empty_database(**kwargs: Any) -> duckdb.DuckDBPyConnection:
    """A new one in memory, with the UDFs. Asking DuckDB whether it has them would take longer."""
    con = duckdb.connect(**kwargs)
    _create_on(con)
    _born_with_udfs.add(con)
    return con


def register(con: duckdb.DuckDBPyConnection | None = None) -> duckdb.DuckDBPyConnection:
    """Add the table functions to `con`, a DuckDB connection or cursor, and return it.

    By default `con` is the connection that `duckdb.sql` uses. Every other cursor of its database
    gets the functions under a qualified name, such as `duckfair.fair_k_center`, unless a database
    or schema is called `duckfair` already.

    It is harmless to repeat, takes some tens of milliseconds, and writes nothing to the database's
    file. Like any statement, it ends a result that is half fetched, and a ROLLBACK undoes it.

    >>> cursor = register(duckdb.connect()).cursor()
    >>> cursor.sql('''WITH line AS (FROM range(11) AS t(x))
    ...               FROM duckfair.fair_k_center('line', 'x', k := 1)''').fetchall()
    [(5,)]
    """
    con = duckdb.default_connection() if con is None else con
    register_udfs(con)
    register_macros(con)
    _share_macros(con)
    return con


def register_udfs(con: duckdb.DuckDBPyConnection) -> None:
    """Add what belongs to the database."""
    if not isinstance(con, duckdb.DuckDBPyConnection):
        values.refuse("con", con, "a DuckDB connection or cursor.")
    with _lock:
        try:
            if con in _born_with_udfs:
                con.cursor().close()  # It fails if the connection is closed.
            elif _absent(con):
                _create_udfs(con)
        except duckdb.ConnectionException:
            closed = ArgumentError("the connection is closed.", "Pass an open one.", about="con")
            raise closed from None
        except duckdb.TransactionException:
            raise _in_transaction() from None


def register_macros(con: duckdb.DuckDBPyConnection) -> None:
    """Add what belongs to one connection or cursor."""
    if con not in _owners:
        _owners[con] = registry.new_owner()
        weakref.finalize(con, registry.release, _owners[con])
    con.execute(for_owner(_macros("TEMP MACRO "), _owners[con]))


def parameters(task: Task) -> list[str]:
    return [*arguments_of(task), *options_of(task)]


def _share_macros(con: duckdb.DuckDBPyConnection) -> None:
    """Give all cursors the qualified names, if that can be done.

    A cursor of its own does it, since a transaction may write to only one database.
    """
    with _lock, suppress(duckdb.Error), con.cursor() as outside:
        if not outside.execute(_NAME_IS_TAKEN).fetchall():
            macros = for_owner(_macros(f"MACRO {_SHARED}."), registry.new_owner(shared=True))
            outside.execute(f"BEGIN; ATTACH ':memory:' AS {_SHARED} (READ_WRITE); {macros}; COMMIT")


def _in_transaction() -> ArgumentError:
    return ArgumentError(
        "an open transaction, on this connection or another, keeps the functions from being added.",
        "COMMIT or ROLLBACK, and call duckfair.register(con) again.",
        about="con",
    )


def _absent(con: duckdb.DuckDBPyConnection) -> bool:
    """Asked, not tried: a failed statement would abort the caller's transaction."""
    return not con.execute(
        "FROM duckdb_functions() WHERE function_name = 'duckfair_plan'"
    ).fetchall()


def _create_udfs(con: duckdb.DuckDBPyConnection) -> None:
    """Create them on `con` if that can be done, since its transaction may see no others."""
    with con.cursor() as outside:
        if _absent(outside):
            try:
                _create_on(con)
            except duckdb.NotImplementedException:  # After a ROLLBACK, `con` still has the names.
                _create_on(outside)
    if _absent(con):
        raise _in_transaction()


def _create_on(con: duckdb.DuckDBPyConnection) -> None:
    for function, returns, arrow in _UDFS:
        options: dict[str, Any] = {
            "type": "arrow" if arrow else "native",
            "null_handling": "special",
            "side_effects": function not in _WHILE_BINDING,
        }
        con.create_function(
            function.__name__, _untyped(function), None, con.type(returns), **options
        )


def _macros(before_name: str) -> str:
    definitions = starmap(_definition, FUNCTIONS.items())
    return ";".join(f"CREATE OR REPLACE {before_name}{each}" for each in definitions)


@cache
def _definition(name: str, task: Task) -> str:
    names = [identifier(each) for each in parameters(task)]
    optional = [by_name(each, exp.null()) for each in names[1:]]
    given = [by_name(each, exp.column(each)) for each in names]
    signature = to_sql(exp.Anonymous(this=name, expressions=[names[0], *optional]))
    body = fill(
        "SELECT * FROM query(duckfair_plan($owner, $task, $arguments, $may_look, $plan))",
        plan=fill(
            catalog.PLAN_OF, query=fill("duckfair_query($table)", table=exp.column(names[0]))
        ),
        may_look=fill("current_setting('enable_external_access')"),
        owner=OWNER,
        task=task,
        arguments=exp.Anonymous(this="struct_pack", expressions=given),
    )
    return f"{signature.lower()} AS TABLE {to_sql(body)}"


@cache
def _untyped(function: Callable[..., Any]) -> Callable[..., Any]:
    """Hide the annotations, which DuckDB would read as SQL types.

    The cache keeps the wrapper alive, which DuckDB does only while the registering cursor lives.
    """
    return lambda *arguments: function(*arguments)
