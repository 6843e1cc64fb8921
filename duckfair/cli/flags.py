"""The flags of each command. Those for options are made from the options' own declarations."""

import re
from dataclasses import fields
from typing import Any, get_args

from click import Argument, Choice, Option, Parameter

from duckfair.cli.notation import parse_numbers, parse_text
from duckfair.files.options import OUTPUT_FORMATS, ReadOptions
from duckfair.request import values
from duckfair.request.options import DECLARED, Options, Task, options_of

_NAMES: dict[str, Any] = {"multiple": True, "metavar": "COLUMNS", "type": parse_text}
_NOTATIONS: dict[str, tuple[Any, str]] = {  # Any other option is read as its declared type.
    "keep": (parse_text, "COLUMN"),
    "score": (parse_text, "COLUMN"),
    "row_weight": (parse_text, "COLUMN"),
    "quota_table": (str, "FILE"),
    "memory_limit": (str, "SIZE"),
    "weights": (parse_numbers, "NUMBERS"),
}

_RENAMED = {"table": "FILE", "dist_cols": "--dist", "group_cols": "--group", "k": "-k"}
_ARGUMENTS = [*DECLARED, *_RENAMED, "quotas", "scheduler"]
_ANY = "|".join(_ARGUMENTS)
_WITH_CHOICES = "|".join(["quotas", *(name for name in DECLARED if DECLARED[name].choices)])
_NO_ENGLISH = "|".join(name for name in _ARGUMENTS if "_" in name or name == "k")
# The ways in which the library's messages mention an argument. The last two alternatives pass
# over what they quote from the user's data.
_MENTION = re.compile(
    rf"^(?P<subject>{_ANY})(?=[:,])"
    rf"|\b(?P<verb>[Ss]et) (?P<set>{_ANY}) to\b"
    rf"|\b(?P<assigned>{_ANY}) :=(?: true\b)?"
    r"|\bread_options\['(?P<reading>\w+)'\](?: =)?"
    rf"|\b(?P<chosen>(?i:{_WITH_CHOICES}))(?= ')"
    rf"|(?<![\w-])(?P<bare>{_NO_ENGLISH})(?![\w-])"
    r"""|(?<!\w)(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")|(?:columns|groups) are: .*"""
)
_IN_SQL = re.compile(r"\bCTE\b|CAST\b|\b[Cc]ast (?:it|a)\b|\blist_slice\b|\bgroup by lower")
_ELSEWHERE = {
    "use fair_k_center": "use `duckfair centers`",
    "use fair_representative_sample": "use `duckfair representative`",
    "without a client": "without --scheduler",
    "--assign: true": "--assign: it",
    "--overlap: true": "--overlap: it",
}


def in_flags(message: str) -> str:
    """Reword a message of the library's for someone who typed flags.

    >>> in_flags("k: column 'k' has ties. Lower k, use metric 'gower', or set shortfall to 'fill'.")
    "-k: column 'k' has ties. Lower -k, use --metric 'gower', or give --shortfall 'fill'."
    """

    def reword(mention: re.Match[str]) -> str:
        if mention.lastgroup is None:
            return mention[0]
        verb = {"Set": "Give ", "set": "give ", None: ""}[mention["verb"]]
        return verb + _flag(mention[mention.lastgroup].lower())

    message = _MENTION.sub(reword, message)
    for phrase, ours in _ELSEWHERE.items():
        message = message.replace(phrase, ours)
    return f"{message} `duckfair sql` runs such SQL." if _IN_SQL.search(message) else message


def _flag(name: str) -> str:
    return _RENAMED.get(name) or "--" + name.replace("_", "-")


def for_choosing(task: Task) -> list[Parameter]:
    return [
        Argument(["file"]),
        Option(["--dist"], **_NAMES, help="Columns to measure distance on: a,b. By default, all."),
        Option(["--group"], **_NAMES, help="Columns whose values make the groups: a,b."),
        Option(["-k"], type=int, help="Number of rows to choose."),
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
            help="One group's count (a=3), share (a=0.5) or range (a=2..5). KEY is a,b over "
            "several group columns, and COLUMN:VALUE with --overlap.",
        ),
        *map(_for_option, options_of(task)),
        *_for_reading(),
        *_for_output(),
        Option(["--plot"], metavar="FILE", help="Draw the result in a PNG, SVG or PDF file."),
        Option(["--report"], metavar="FILE", help="Write the report to a JSON file."),
        Option(["--scheduler"], metavar="ADDRESS", help="Scan Parquet files on a Dask cluster."),
    ]


def for_sql() -> list[Parameter]:
    return [
        Argument(["query"], type=parse_text, required=False),
        Option(["-f", "--file"], metavar="FILE", help="Read the statements from a file."),
        Option(["--database"], metavar="FILE", help="Open or create this DuckDB database."),
        Option(["--read-only"], is_flag=True, help="Open the database for reading only."),
        *_for_output(),
    ]


def _for_option(name: str) -> Option:
    declared = DECLARED[name]
    [field] = (each for each in fields(Options) if each.name == name)
    kind = (*get_args(field.type), field.type)[0]
    if kind is bool:
        return Option([_flag(name)], is_flag=True, help=declared.summary)
    if declared.check is values.identifiers:
        return Option([_flag(name)], **_NAMES, help=declared.summary)
    if declared.choices:  # The library checks them, and suggests the nearest.
        listed = f"{declared.choices[0]} (the default), {', '.join(declared.choices[1:])}"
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
