"""What `help()` says of each argument. The options' texts come from their one declaration."""

import inspect
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar

from duckfair.request.options import ARGUMENTS, explanation

Function = TypeVar("Function", bound=Callable[..., Any])

_WIDTH = 92

FOR_TABLES = ARGUMENTS | {
    "table": "A table's name on `con`; a path, glob or folder; a DuckDB relation; or a pandas, "
    "Polars or Arrow table.",
    "con": "The DuckDB connection on which names are looked up. By default, DuckDB's own.",
    "client": "A Dask client, whose workers then scan `table`, a glob of Parquet files.",
    "read_options": 'What a file leaves ambiguous, such as `{"decimal": ","}`. The keys are '
    "input_format, encoding, delimiter, quote, decimal, date_format, header_row and sheet.",
}
FOR_ARRAYS = ARGUMENTS | {
    "points": "A matrix with a row for each point, a frame, or a column of numbers, times or "
    'vectors. With `metric="precomputed"`, a square matrix of distances.',
    "groups": "A label, or a tuple of labels, for each point; or a dict of such columns.",
    "metric": "How far apart two points are: a metric of `sample`, or `'precomputed'`.",
    "keep": "A mask of the points that must be chosen. They count towards `k` and the quotas.",
    "memory_limit": "How much memory the scan may take, such as `'512MB'`. By default, any.",
    "score": "A number for each point, of which more is better.",
    "partition_by": "Labels, given as `groups` are. Each partition gets a sample of its own.",
    "key": "What identifies each point, given as `groups` are. Ties and draws then go by it.",
    "row_weight": "For medoids and a representative sample: how many each point stands for.",
}


def explained(own: dict[str, str]) -> Callable[[Function], Function]:
    """Add each argument's meaning to a function's docstring, before the example."""

    def add(function: Function) -> Function:
        entries = (
            textwrap.fill(
                f"{name}: {own.get(name) or explanation(name)}",
                _WIDTH,
                initial_indent=" " * 4,
                subsequent_indent=" " * 8,
            )
            for name in inspect.signature(function).parameters
        )
        about, prompt, example = inspect.cleandoc(function.__doc__ or "").partition(">>>")
        function.__doc__ = "\n".join([f"{about}Arguments:", *entries, "", prompt + example])
        return function

    return add
