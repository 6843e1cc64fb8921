"""The flags of each command. Those for options are made from the options' own declarations."""

from dataclasses import fields
from typing import Any, get_args

from click import Argument, Choice, Option, Parameter

from duckfair.cli.notation import parse_amount, parse_numbers, parse_text
from duckfair.files.options import OUTPUT_FORMATS, ReadOptions
from duckfair.messages import Caller
from duckfair.request import values
from duckfair.request.options import (
    COLUMN_OPTIONS,
    DECLARED,
    Options,
    Task,
    arguments_of,
    choices_of,
    options_of,
)

_NAMES: dict[str, Any] = {"multiple": True, "metavar": "COLUMNS", "type": parse_text}
_NOTATIONS: dict[str, tuple[Any, str]] = {  # Any other option is read as its declared type.
    "quota_table": (str, "FILE"),
    "memory_limit": (str, "SIZE"),
    "weights": (parse_numbers, "NUMBERS"),
}

_SUMMARIES = {
    "dist_cols": "Columns on which rows are compared: a,b. By default, all.",
    "group_cols": "Columns whose values make the groups: a,b.",
}
_flag = Caller.COMMAND_LINE.argument


def for_task(task: Task) -> list[Parameter]:
    """Each value goes to the command under the name that the library has for it."""
    splits = "parts" in arguments_of(task)
    return [
        Argument(["file"]),
        *(Option([_flag(name), name], **_NAMES, help=text) for name, text in _SUMMARIES.items()),
        *(_for_parts() if splits else _for_size()),
        *(_for_option(name, task) for name in options_of(task)),
        *_for_reading(),
        *_for_output(),
        Option(["--plot"], metavar="FILE", help="Draw the result in a PNG, SVG or PDF file."),
        Option(["--report"], metavar="FILE", help="Write the report to a JSON file."),
        *([] if splits else _for_cluster()),
    ]


def _for_size() -> list[Parameter]:
    return [
        Option(
            ["-k"],
            type=parse_amount,
            metavar="ROWS",
            help="Number of rows to choose, or a share of them: 10%.",
        ),
        Option(
            ["--quotas"],
            type=parse_text,
            metavar="RULE",
            help="proportional (the default), equal, any, or JSON.",
        ),
        Option(
            ["--quota"],
            type=parse_text,
            multiple=True,
            metavar="KEY=AMOUNT",
            help="One group's count (a=3), range (a=2..5), share of -k (a=0.5) or share of its own "
            "rows (a=10%). KEY is a,b over several group columns, and COLUMN:VALUE with --overlap.",
        ),
    ]


def _for_parts() -> list[Parameter]:
    text = "A number of equal parts, or names with shares: train=0.8,test=0.2."
    return [Option(["--parts"], type=parse_text, metavar="PARTS", help=text)]


def _for_cluster() -> list[Parameter]:
    return [
        Option(["--scheduler"], metavar="ADDRESS", help="Scan Parquet files on a Dask cluster.")
    ]


def for_sql() -> list[Parameter]:
    return [
        Argument(["query"], type=parse_text, required=False),
        Option(["-f", "--file"], metavar="FILE", help="Read the statements from a file."),
        Option(["--database"], metavar="FILE", help="Open or create this DuckDB database."),
        Option(["--read-only"], is_flag=True, help="Open the database for reading only."),
        *_for_output(),
    ]


def _for_option(name: str, task: Task) -> Option:
    declared = DECLARED[name]
    [field] = (each for each in fields(Options) if each.name == name)
    kind = (*get_args(field.type), field.type)[0]
    if kind is bool:
        return Option([_flag(name)], is_flag=True, help=declared.summary)
    if declared.check is values.identifiers:
        return Option([_flag(name)], **_NAMES, help=declared.summary)
    if name in COLUMN_OPTIONS:
        return Option([_flag(name)], type=parse_text, metavar="COLUMN", help=declared.summary)
    if choices := choices_of(name, task):  # The library checks them, and suggests the nearest.
        listed = ", ".join([f"{choices[0]} (the default)", *choices[1:]])
        return Option([_flag(name)], metavar="NAME", help=f"{declared.summary} One of {listed}.")
    read, metavar = _NOTATIONS.get(name, (kind, None))
    return Option([_flag(name)], type=read, metavar=metavar, help=declared.summary)


def _for_reading() -> list[Parameter]:
    return [
        Option([_flag(each.name)], type=get_args(each.type)[0], help=each.metadata["help"])
        for each in fields(ReadOptions)
    ]


def _for_output() -> list[Parameter]:
    formats = (*OUTPUT_FORMATS, "table")
    return [
        Option(["-o", "--output"], metavar="FILE", help="Write the rows to a file."),
        Option(
            ["--format", "output_format"],
            type=Choice(formats, case_sensitive=False),
            metavar="NAME",
            help=f"One of {', '.join(formats)}. By default, that of the file's extension; a "
            "table on a terminal; CSV in a pipe.",
        ),
    ]
