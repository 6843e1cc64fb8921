"""The only ways in which a name or a value enters SQL, and a connection to try it on."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import duckdb
from sqlglot import exp


def identifier(name: str) -> str:
    """Quote a name."""
    return exp.to_identifier(name, quoted=True).sql("duckdb")


def literal(value: str | Path) -> str:
    """Quote a value."""
    pieces = [exp.Literal.string(piece).sql("duckdb") for piece in str(value).split("\0")]
    return pieces[0] if len(pieces) == 1 else f"({' || chr(0) || '.join(pieces)})"


def literals(values: Iterable[str | Path]) -> str:
    """Quote a list of values."""
    return f"[{', '.join(map(literal, values))}]"


def connect(scratch: Path) -> duckdb.DuckDBPyConnection:
    """Open a private connection, on which a failed statement cannot abort the user's work."""
    con = duckdb.connect(
        config={"temp_directory": str(scratch / "spill"), "autoinstall_known_extensions": False}
    )
    con.execute("SET enable_progress_bar = false; SET TimeZone = 'UTC'")
    return con


def one_row(con: duckdb.DuckDBPyConnection, query: str, *parameters: object) -> tuple[Any, ...]:
    """Run a query that gives exactly one row."""
    (row,) = con.execute(query, parameters).fetchall()
    return row


def reason(error: Exception) -> str:
    """Return the first line of an error, without DuckDB's name for its class."""
    text = error.strerror if isinstance(error, OSError) and error.strerror else str(error)
    return re.sub(r"^[A-Za-z ]+ Error: ", "", text).partition("\n")[0].rstrip(". ")
