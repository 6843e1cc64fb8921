"""Table names and paths, turned into syntax trees so that they can never become SQL."""

import re

from sqlglot import exp

from duckfair.engine.template import identifier
from duckfair.files.paths import duckdb_reader

_PART = r'"(?:[^"]|"")+"|[^\W\d][\w$]*'
_DOTTED = re.compile(rf"({_PART})(?:\.({_PART}))?(?:\.({_PART}))?")


def name_parts(text: str) -> list[str]:
    """Split a dotted name. Anything else, such as a path or SQL text, is one whole name.

    DuckDB reads a name that no table has as a file's, whether or not it is in parts.

    >>> name_parts('main."my ""t"".x"'), name_parts("data/*.csv")
    (['main', 'my "t".x'], ['data/*.csv'])
    """
    match = _DOTTED.fullmatch(text)
    if match is None or (text.count(".") > 1 and duckdb_reader(text)):
        return [text]
    parts = [part for part in match.groups() if part]
    return [part[1:-1].replace('""', '"') if part[0] == '"' else part for part in parts]


def is_name(text: str) -> bool:
    """Whether it could be a table's name, which a folder must not hide."""
    return text.startswith('"') or not (set(text) & set("/\\") or text in (".", ".."))


def table(text: str) -> exp.Table:
    parts = map(identifier, reversed(name_parts(text)))
    return exp.Table(**dict(zip(("this", "db", "catalog"), parts, strict=False)))
