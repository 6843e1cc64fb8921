"""The only ways in which a name or a value enters SQL, and a private connection to run it on."""

import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import duckdb
from sqlglot import exp


def identifier(name: str) -> str:
    """Quote a name."""
    return exp.to_identifier(name, quoted=True).sql("duckdb")


def distinct(
    names: Sequence[str], *, key: Callable[[str], str] = str.lower, first: int = 2
) -> list[str]:
    """Number, from `first`, the names that repeat under `key`: by default, as SQL compares them.

    >>> distinct(["a", "A", "a_2"]), distinct(["a", "A", "a"], key=str)
    (['a', 'A_3', 'a_2'], ['a', 'A', 'a_2'])
    """
    taken = set(map(key, names))
    result: dict[str, str] = {}
    for name in names:
        if key(name) in result:
            number = first
            while key(f"{name}_{number}") in taken:
                number += 1
            name = f"{name}_{number}"
            taken.add(key(name))
        result[key(name)] = name
    return list(result.values())


def literal(value: str | Path | None) -> str:
    """Quote a value."""
    if value is None:
        return "NULL"
    pieces = [exp.Literal.string(piece).sql("duckdb") for piece in str(value).split("\0")]
    return pieces[0] if len(pieces) == 1 else f"({' || chr(0) || '.join(pieces)})"


def literals(values: Iterable[str | Path | None]) -> str:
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
