"""`duckfair sql`: run statements in order, and write the rows that they give."""

import codecs
import re
import sys
from collections.abc import Iterator
from pathlib import Path

import duckdb
import pyarrow as pa
import sqlglot
from sqlglot import exp

import duckfair
from duckfair.cli.messages import interruptible, tell
from duckfair.cli.output import Output
from duckfair.engine.registration import FUNCTIONS, parameters
from duckfair.errors import ArgumentError, Error, shown_path, suggestion
from duckfair.files.paths import format_of

_STATUS = (["Count"], ["Success"])  # DuckDB 2 answers so to a statement that gives no rows.
# The values of these types change on their way into plain Arrow.
_BEYOND_ARROW = re.compile(r"\b(UHUGEINT|BIT|TIME WITH TIME ZONE|JSON)\b")


def run_script(
    query: str | None,
    file: str | None,
    database: str | None,
    read_only: bool,
    output: str | None,
    output_format: str | None,
) -> None:
    if (query is None) == (file is None):
        raise ArgumentError("Give the SQL either as an argument or with -f FILE.")
    if read_only and database is None:
        raise ArgumentError("it needs --database.", about="read_only")
    script = _read(file or "-") if query in (None, "-") else str(query)
    inputs = [path for path in ("-", file, database, *_paths_in(script)) if path]
    destination = Output.checked(output, output_format, inputs)

    last = None
    count = 0
    for last in _results(script, database or ":memory:", read_only):
        count += 1
        if destination.format == "table":
            destination.write(last)
    if last is None and destination.path is not None:
        raise ArgumentError(
            f"No statement gave rows to write to {shown_path(output)}.", "End with a query."
        )
    if last is not None and destination.format != "table":
        destination.write(last)  # Two tables in one file would not be readable.
        if count > 1:
            tell(f"Wrote the last of {count} results. --format table shows them all.")


def _results(script: str, database: str, read_only: bool) -> Iterator[pa.Table]:
    query = ""
    try:
        with interruptible(duckfair.connect(database, read_only=read_only)) as con:
            for statement in con.extract_statements(script):
                query = statement.query
                if (rows := _run(con, statement)) is not None:
                    yield rows
    except duckdb.Error as error:
        if isinstance(error, duckdb.BinderException | duckdb.ConversionException):
            _check_calls(query)
        message = re.sub("^Invalid Input Error: ", "", str(error).strip())
        raise Error(message.expandtabs(2)) from error


def _check_calls(query: str) -> None:
    """Name the mistake in a call of ours, where DuckDB would print the whole signature."""
    try:
        calls = list(sqlglot.parse_one(query, dialect="duckdb").find_all(exp.Anonymous))
    except sqlglot.errors.SqlglotError:  # It lacks some of DuckDB's syntax.
        return
    for call in calls:
        if (task := FUNCTIONS.get(function := call.name.lower())) is None:
            continue
        known = parameters(task)
        given = [each for each in call.expressions if _is_by_name(each)]
        for argument in given:
            if (name := argument.this.name.lower()) not in known:
                takers = [each for each, its in FUNCTIONS.items() if name in parameters(its)]
                hint = f" It is for {', '.join(takers)}." if takers else suggestion(name, known)
                hint = hint or f" Its arguments are {', '.join(known)}."
                raise ArgumentError(f"{function} has no argument {name!r}.{hint}")
            if isinstance(argument, exp.EQ):
                value = argument.expression.sql("duckdb")
                raise ArgumentError(f"An option is given with :=, so write {name} := {value}.")
        if given == call.expressions and "table" not in (each.this.name.lower() for each in given):
            raise ArgumentError(
                "The table is missing.", f"Give it first, as in {function}('t', ...)."
            )


def _is_by_name(argument: exp.Expr) -> bool:
    is_pair = isinstance(argument, exp.PropertyEQ | exp.Kwarg | exp.EQ)
    return is_pair and isinstance(argument.this, exp.Identifier | exp.Var | exp.Column)


def _run(con: duckdb.DuckDBPyConnection, statement: duckdb.Statement) -> pa.Table | None:
    if (relation := con.sql(statement)) is None:
        return None
    rows = _fetch(con, relation)
    is_status = statement.type != duckdb.StatementType.SELECT and rows.column_names in _STATUS
    return None if is_status else rows


def _fetch(con: duckdb.DuckDBPyConnection, relation: duckdb.DuckDBPyRelation) -> pa.Table:
    if not any(_BEYOND_ARROW.search(str(kind)) for kind in relation.types):
        return relation.to_arrow_table()
    [(before,)] = con.execute("SELECT current_setting('arrow_lossless_conversion')").fetchall()
    con.execute("SET arrow_lossless_conversion = true")
    rows = relation.to_arrow_table()
    con.execute(f"SET arrow_lossless_conversion = {before}")
    return rows


def _read(path: str) -> str:
    try:
        raw = sys.stdin.buffer.read() if path == "-" else Path(path).expanduser().read_bytes()
        wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return raw.decode("utf-16" if wide else "utf-8-sig")
    except OSError as error:
        raise ArgumentError(f"Cannot read {shown_path(path)}: {error.strerror}.") from error
    except UnicodeDecodeError as error:
        raise ArgumentError(
            f"Cannot read {shown_path(path)}: it is not UTF-8.", "Save it as that."
        ) from error


def _paths_in(script: str) -> set[str]:
    """Whatever looks like a data file's name, quoted or bare, so that `-o` spares it."""
    pieces = re.split(r"['\"]", script) + re.split(r"[\s,;()]", script)
    return set(filter(format_of, pieces))
