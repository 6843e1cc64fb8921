"""Running a plan for a Python caller, who gets the rows, the report and errors in their types."""

import time
from collections.abc import Callable

import duckdb
import pyarrow as pa

from duckfair.engine.columns import checksums
from duckfair.engine.expansion.query import plan, select_quotas
from duckfair.engine.jobs import interrupts, registry
from duckfair.engine.jobs.job import Finished
from duckfair.engine.sources import catalog
from duckfair.engine.sources.source import NamedSource, Origin
from duckfair.engine.template import fill, to_sql
from duckfair.errors import DataError
from duckfair.request.request import Request


def execute(
    con: duckdb.DuckDBPyConnection,
    table: str,
    request: Request,
    fetch: Callable[[duckdb.DuckDBPyRelation], pa.Table] = duckdb.DuckDBPyRelation.to_arrow_table,
    *,
    in_order: bool = False,
) -> tuple[pa.Table, Finished]:
    """`in_order` says that `table` names a frame or a file, whose rows have a fixed order."""
    start = time.time()
    with registry.python_call() as (owner, results):
        try:
            source = NamedSource(table, origin=Origin.ORDERED)
            if not in_order:
                source = catalog.looked_up(con, NamedSource(table))
            query = plan(request, source, owner, interrupts.ends_query())
            rows = fetch(con.sql(query))
        except duckdb.InterruptException:
            raise
        except duckdb.Error as error:
            if results and isinstance(results[-1], BaseException):
                raise results[-1] from None
            if NamedSource(table).is_parquet and checksums.written_since(table, start):
                raise checksums.changed() from error
            raise unreadable(error) from error
    assert isinstance(results[-1], Finished)
    return rows, results[-1]


def read_quota_rows(con: duckdb.DuckDBPyConnection, table: str) -> list[dict[str, str | None]]:
    try:
        query = fill("SELECT list(df_quota) FROM ($rows) AS df_quota", rows=select_quotas(table))
        return con.execute(to_sql(query)).fetchall()[0][0] or []
    except duckdb.Error as error:
        raise unreadable(error, "quota_table") from error


def unreadable(error: Exception, argument: str = "table") -> BaseException:
    """DuckDB's complaint about a source, less the generated SQL that it quotes."""
    if "KeyboardInterrupt" in str(error):  # Ctrl-C came while a UDF ran.
        return KeyboardInterrupt()
    return DataError(str(error).partition("\n\nLINE ")[0].strip(), about=argument)
