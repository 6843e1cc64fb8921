"""`duckfair sample`, `centers` and `medoids`: check the outputs, call the library, write."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any

import duckdb

import duckfair
from duckfair import files
from duckfair.cli import notation
from duckfair.cli.interrupts import interruptible
from duckfair.cli.messages import tell
from duckfair.cli.output import Output
from duckfair.engine.columns import ADDABLE
from duckfair.engine.registration import empty_database
from duckfair.errors import ArgumentError
from duckfair.files.destination import check_destination
from duckfair.integrations.wording import headline
from duckfair.pipeline.report.fields import as_record
from duckfair.request.options import Task, options_of


def choose(task: Task, given: Mapping[str, Any]) -> None:
    arguments = _arguments(task, given)
    inputs = [path for path in (given["file"], given["quota_table"]) if path is not None]
    output = Output.checked(given["output"], given["output_format"], inputs)
    _check_files(output.path, given["plot"], given["report"], inputs)

    with ExitStack() as stack:
        con = stack.enter_context(interruptible(empty_database()))
        if given["quota_table"] is not None:
            path, groups = given["quota_table"], arguments["group_cols"]
            arguments["quota_table"] = stack.enter_context(_quota_table(con, path, groups))
        if given["scheduler"] is not None:
            from duckfair.integrations.dask import connect_to_scheduler

            arguments["client"] = stack.enter_context(connect_to_scheduler(given["scheduler"]))
        function = getattr(duckfair, task)
        result = function(_source(given["file"]), con=con, **arguments)

    if given["plot"] is not None:
        result.plot(given["plot"])
    if given["report"] is not None:
        with files.atomic_path(given["report"]) as report:
            report.write_text(json.dumps(as_record(result.report), indent=2, default=str) + "\n")
    wanted = [*(arguments["dist_cols"] or ()), *arguments["group_cols"], *ADDABLE]
    wanted += [*(arguments["partition_by"] or ()), *filter(None, [given.get("score")])]
    # Last, since a reader may close the pipe.
    output.write(result.rows, wanted, result._records)
    tell(headline(result.report))


def _source(file: str) -> str | Path:
    """A URL is left to DuckDB. Anything else is a path, even if it could be a table's name."""
    return file if "://" in file else Path(file)


def _arguments(task: Task, given: Mapping[str, Any]) -> dict[str, Any]:
    groups = notation.parse_names("--group", given["group"])
    reading = [each.name for each in fields(files.ReadOptions)]
    return {
        "dist_cols": notation.parse_names("--dist", given["dist"]) if given["dist"] else None,
        "group_cols": groups,
        "quotas": notation.quotas_from_flags(
            given["quotas"], given["quota"], groups, given["overlap"]
        ),
        "read_options": {name: given[name] for name in reading if given[name] is not None},
        **{name: given[name] for name in ("k", *options_of(task)) if given[name] is not None},
        "partition_by": notation.parse_names("--partition-by", given["partition_by"]) or None,
    }


def _check_files(
    rows: str | None, plot: str | None, report: str | None, inputs: Sequence[str]
) -> None:
    if inputs.count("-") > 1:
        raise ArgumentError("--quota-table: standard input holds the rows already. Name a file.")
    if report == "-":
        raise ArgumentError("--report: standard output is for the rows. Name a file.")
    targets = [check_destination(path, inputs) for path in (rows, plot, report) if path is not None]
    if len(set(targets)) < len(targets):
        raise ArgumentError("-o, --plot and --report each need a file of their own.")
    if plot is not None:
        from duckfair.integrations.plot import picture_format

        picture_format(plot)


@contextmanager
def _quota_table(con: duckdb.DuckDBPyConnection, path: str, groups: Sequence[str]) -> Iterator[str]:
    options = files.ReadOptions()
    with files.open_table(con, path, measured=(), named=groups, options=options) as opened:
        for message in opened.warnings:
            tell(f"Warning: {message}")
        yield opened.table
