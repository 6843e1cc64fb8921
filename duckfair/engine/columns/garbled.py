"""The types that DuckDB 1.5 garbles on their way to Arrow, under some of its settings.

From `arrow_output_version` 1.4 on, it writes them in one layout and declares another. Arrow then
fails in its own words, or reads memory that is not there. DuckDB 2.0 has no such fault.
"""

import re
from collections.abc import Mapping

import duckdb

from duckfair.errors import DataError
from duckfair.request.request import Request
from duckfair.request.values import fold

AT_RISK = """CASE WHEN current_setting('arrow_output_version') >= '1.4' THEN concat_ws(
    '|', 'BIGNUM',
    CASE WHEN current_setting('arrow_lossless_conversion') THEN 'BIT' END,
    CASE WHEN current_setting('produce_arrow_string_view') THEN 'ENUM|UUID' END) END"""
"""SQL for a pattern of the types that the settings put at risk, or NULL if they put none."""


def check_types(request: Request, types: Mapping[str, str], at_risk: str | None) -> None:
    """Refuse a column that would leave DuckDB garbled. Groups and scores leave in other types."""
    if not (at_risk and duckdb.__version__.startswith("1.")):
        return
    options = request.options
    leaving = set(map(fold, filter(None, (*request.dist_cols, options.keep, *(options.key or ())))))
    for name, type in types.items():
        found = re.search(rf"\b({at_risk})\b", type)
        if found and (request.every_column or fold(name) in leaving):
            raise DataError(
                f"DuckDB {duckdb.__version__} garbles the {found[1]} of column {name!r} under this "
                "connection's arrow_output_version.",
                "Run RESET arrow_output_version, or use DuckDB 2.",
                about="table",
            )
