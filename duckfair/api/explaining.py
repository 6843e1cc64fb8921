"""What `help()` shows of a function. The options in it come from their one declaration."""

import inspect
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar

from duckfair.request.options import ARGUMENTS, Options, Task, explanation, options_of

Function = TypeVar("Function", bound=Callable[..., Any])

_WIDTH = 92
_DEPEND_ON_COLUMNS = "metric", "missing"  # Their defaults change if no columns are named.

_FOR_TABLES = ARGUMENTS | {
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


def keywords_of(task: Task) -> list[str]:
    """What a table function takes after its `arguments_of`. A split does not run on a cluster."""
    sources = ["con", "read_options"] if task == "split" else ["con", "client", "read_options"]
    return [*sources, *options_of(task)]


def table_function(task: Task) -> Callable[[Function], Function]:
    """Spell out a function's `**options` in its signature, and explain each argument."""

    def keyword(name: str) -> inspect.Parameter:
        default = None if name in _DEPEND_ON_COLUMNS else getattr(Options, name, None)
        return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default)

    def spell_out(function: Function) -> Function:
        *leading, _options = inspect.signature(function).parameters.values()
        meanings = {name: explanation(name, task) for name in options_of(task)} | _FOR_TABLES
        return _with_help(function, [*leading, *map(keyword, keywords_of(task))], meanings)

    return spell_out


def explained(meanings: dict[str, str]) -> Callable[[Function], Function]:
    """Explain each argument of a function: by `meanings`, or else as the option of that name."""

    def explain(function: Function) -> Function:
        return _with_help(function, list(inspect.signature(function).parameters.values()), meanings)

    return explain


def _with_help(
    function: Function, parameters: list[inspect.Parameter], meanings: dict[str, str]
) -> Function:
    # Types are left out of the signature: `help()` would expand `ArrayLike` to hundreds of letters.
    bare = [each.replace(annotation=each.empty) for each in parameters]
    function.__signature__ = inspect.Signature(bare)  # type: ignore[attr-defined]
    entries = (
        textwrap.fill(
            f"{each.name}: {meanings.get(each.name) or explanation(each.name)}",
            _WIDTH,
            initial_indent=" " * 4,
            subsequent_indent=" " * 8,
        )
        for each in parameters
    )
    about, prompt, example = inspect.cleandoc(function.__doc__ or "").partition(">>>")
    function.__doc__ = "\n".join([f"{about}Arguments:", *entries, "", prompt + example])
    return function
