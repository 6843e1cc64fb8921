"""The commands that sample or split a file: check the outputs, call the library, write."""

import json
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import fields
from pathlib import Path
from typing import Any

import duckdb

from duckfair.api import running
from duckfair.api.results import TableResult
from duckfair.cli import notation
from duckfair.cli.messages import interruptible, tell
from duckfair.cli.output import Output
from duckfair.engine.registration import empty_database
from duckfair.errors import ArgumentError
from duckfair.files.arrow_types import portable
from duckfair.files.options import ReadOptions
from duckfair.files.read.context import Role, Roles
from duckfair.files.read.table import open_table
from duckfair.files.write.destination import check_destination
from duckfair.integrations.views import steps_as_text, table_as_text
from duckfair.messages import Caller
from duckfair.pipeline.report.fields import Report, as_record, worded
from duckfair.request.options import Task, options_of


def run_task(task: Task, flags: Mapping[str, Any]) -> None:
    inputs = [path for path in (flags["file"], flags.get("quota_table")) if path is not None]
    arguments = _arguments(task, flags)
    output = Output.checked(flags["output"], flags["output_format"], inputs)
    _check_files(output.path, flags["plot"], flags["report"], inputs)

    with ExitStack() as stack:
        con = arguments["con"] = stack.enter_context(interruptible(empty_database()))
        if (path := flags.get("quota_table")) is not None:
            arguments["quota_table"] = _register_quotas(con, path, arguments["group_cols"] or ())
        if (address := flags.get("scheduler")) is not None:
            from duckfair.integrations.dask import connect_to_scheduler

            arguments["client"] = stack.enter_context(connect_to_scheduler(address))
        result = running.run(task, arguments)

    report = worded(result.report, Caller.COMMAND_LINE)
    for warning in report.warnings:
        tell(f"Warning: {warning}")
    others = _other_files(result, report, flags["plot"], flags["report"])
    output.write(result.rows, result._records, result._request, others)
    _sum_up(result, names_columns=arguments["dist_cols"] not in (None, ["*"]))


def _arguments(task: Task, flags: Mapping[str, Any]) -> dict[str, Any]:
    """The flags as the library takes them."""
    arguments = {name: flags[name] for name in ("dist_cols", "group_cols", *options_of(task))}
    for name, value in arguments.items():
        if isinstance(value, tuple):  # A flag that lists columns may be repeated.
            arguments[name] = notation.parse_names(name, value) or None
    if "parts" in flags:
        arguments["parts"] = notation.parse_parts(flags["parts"])
    else:
        arguments["k"] = flags["k"]
        arguments["quotas"] = notation.quotas_from_flags(
            flags["quotas"], flags["quota"], arguments["group_cols"] or (), flags["overlap"]
        )
    reading = [each.name for each in fields(ReadOptions)]
    arguments["read_options"] = {name: flags[name] for name in reading if flags[name] is not None}
    # A URL is left to DuckDB. Anything else is a path, even if it could be a table's name.
    arguments["table"] = flags["file"] if "://" in flags["file"] else Path(flags["file"])
    return arguments


def _check_files(
    rows: str | None, plot: str | None, report: str | None, inputs: Sequence[str]
) -> None:
    if inputs.count("-") > 1:
        raise ArgumentError(
            "standard input holds the rows already.", "Name a file.", about="quota_table"
        )
    if report == "-":
        raise ArgumentError("standard output is for the rows.", "Name a file.", about="report")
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
        tell(f"Warning: {message.worded(Caller.COMMAND_LINE)}")
    return "quota_table"


def _other_files(
    result: TableResult, report: Report, plot_name: str | None, report_name: str | None
) -> dict[str, Callable[[Path], object]]:
    """What writes each of the files of `--plot` and `--report`."""
    writers: dict[str, Callable[[Path], object]] = {}
    if plot_name is not None:
        writers[plot_name] = result.plot
    if report_name is not None:
        text = json.dumps(as_record(report), indent=2, default=str) + "\n"
        writers[report_name] = lambda path: path.write_text(text, "utf-8")
    return writers


def _sum_up(result: TableResult, names_columns: bool) -> None:
    # If the flags name the columns and all count as numbers, there is nothing to add.
    if not names_columns or result._request.options.metric == "gower":
        tell(result._measured)
    tell(result._headline())
    for table in result._figures():
        tell(table_as_text(table))
    if result.report.steps:
        tell(steps_as_text(result.report.steps))
