"""The commands that choose rows: check the outputs, call the library, write."""

import json
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import fields
from pathlib import Path
from typing import Any

import duckdb

import duckfair
from duckfair.cli import notation
from duckfair.cli.flags import in_flags
from duckfair.cli.messages import interruptible, tell
from duckfair.cli.output import Output
from duckfair.engine.registration import empty_database
from duckfair.errors import ArgumentError
from duckfair.files.arrow_types import portable
from duckfair.files.options import ReadOptions
from duckfair.files.read.context import Role, Roles
from duckfair.files.read.table import open_table
from duckfair.files.write.destination import atomic_path, check_destination
from duckfair.integrations.views import compared, steps_as_text, table_as_text
from duckfair.integrations.wording import headline
from duckfair.pipeline.report.fields import as_record
from duckfair.request.options import Task, options_of
from duckfair.request.request import ADDABLE

_FUNCTIONS = {"representative": "representative_sample"}  # The others are named as their tasks.


def choose(task: Task, given: Mapping[str, Any]) -> None:
    arguments = _arguments(task, given)
    inputs = [path for path in (given["file"], given["quota_table"]) if path is not None]
    output = Output.checked(given["output"], given["output_format"], inputs)
    _check_files(output.path, given["plot"], given["report"], inputs)

    with ExitStack() as stack:
        con = stack.enter_context(interruptible(empty_database()))
        if given["quota_table"] is not None:
            path, groups = given["quota_table"], arguments["group_cols"]
            arguments["quota_table"] = _register_quotas(con, path, groups)
        if given["scheduler"] is not None:
            from duckfair.integrations.dask import connect_to_scheduler

            arguments["client"] = stack.enter_context(connect_to_scheduler(given["scheduler"]))
        # A URL is left to DuckDB. Anything else is a path, even if it could be a table's name.
        source = given["file"] if "://" in given["file"] else Path(given["file"])
        result = getattr(duckfair, _FUNCTIONS.get(task, task))(source, con=con, **arguments)

    if given["plot"] is not None:
        result.plot(given["plot"])
    if given["report"] is not None:
        with atomic_path(given["report"]) as report:
            report.write_text(json.dumps(as_record(result.report), indent=2, default=str) + "\n")
    wanted = [*(arguments["dist_cols"] or ()), *arguments["group_cols"], *ADDABLE]
    wanted += [*(arguments["partition_by"] or ()), *filter(None, [given.get("score")])]
    # The rows go last, since their reader may close the pipe.
    output.write(result.rows, wanted, result._records)
    if arguments["dist_cols"] in (None, ["*"]) or given["metric"] == "gower":
        tell(result._measured)  # Otherwise the flags have said it all.
    tell(headline(result.report))
    for table in compared(result._plot_data):
        tell(table_as_text(table))
    if result.report.steps:
        tell(steps_as_text(result.report.steps))


def _arguments(task: Task, given: Mapping[str, Any]) -> dict[str, Any]:
    groups = notation.parse_names("--group", given["group"])
    reading = [each.name for each in fields(ReadOptions)]
    return {
        "dist_cols": notation.parse_names("--dist", given["dist"]) if given["dist"] else None,
        "group_cols": groups,
        "quotas": notation.quotas_from_flags(
            given["quotas"], given["quota"], groups, given["overlap"]
        ),
        "read_options": {name: given[name] for name in reading if given[name] is not None},
        **{name: given[name] for name in ("k", *options_of(task)) if given[name] is not None},
        "partition_by": notation.parse_names("--partition-by", given["partition_by"]) or None,
        "key": notation.parse_names("--key", given["key"]) or None,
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


def _register_quotas(con: duckdb.DuckDBPyConnection, path: str, groups: Sequence[str]) -> str:
    """Read the file of `--quota-table`, and return the name of its rows on `con`."""
    roles = Roles({Role.LABEL: groups})
    with open_table(con, path, roles, ReadOptions(), "origin of quota") as opened:
        rows = con.sql("FROM query_table(?)", params=[opened.table]).to_arrow_table()
        con.register("quota_table", portable(opened.restore(rows)[0]))
    for message in opened.warnings:
        tell(f"Warning: {in_flags(message)}")
    return "quota_table"
