"""The commands, their help and their flags."""

import io
import sys
from typing import Any

import click

from duckfair import __version__
from duckfair.cli import flags
from duckfair.cli.messages import plain_messages
from duckfair.request.options import Task


class _Commands(click.Group):
    def main(self, *args: Any, **kwargs: Any) -> Any:
        # Windows would write to a pipe or a log file in a code page that lacks most letters.
        if isinstance(sys.stderr, io.TextIOWrapper) and not sys.stderr.isatty():
            sys.stderr.reconfigure(encoding="utf-8", errors="backslashreplace")
        # On Windows, Click would expand the `*` of --dist, and a glob that is meant as one table.
        return super().main(*args, **kwargs | {"windows_expand_args": False})


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, message="duckfair %(version)s")
def main() -> None:
    """Take small, varied, fair samples from big tables."""


def _add_command(name: str, task: Task, summary: str, example: str) -> None:
    """Add a command that runs `task` on a file."""
    file = (
        "FILE is a CSV, TSV, JSON, Parquet, Arrow or xlsx file, a folder or glob of them, or - for "
        "standard input."
    )
    text = f"{summary}\n\n{file}\n\n\b\n  duckfair {name} {example}"

    @main.command(name, params=flags.for_task(task), help=text)
    def command(**given: Any) -> None:
        with plain_messages():
            from duckfair.cli.sampling import run_task

            run_task(task, given)


_add_command(
    "sample",
    "sample",
    "Choose rows that meet the quotas and lie as far apart as possible.",
    "penguins.csv --group species --quotas equal -k 9",
)
_add_command(
    "centers",
    "k_center",
    "Choose centres that meet the quotas and leave no row far from one.",
    "cities.csv --dist latitude,longitude --metric haversine -k 5",
)
_add_command(
    "medoids",
    "k_medoids",
    "Choose typical rows: they meet the quotas, and the others are near one on average.",
    "penguins.csv --group species -k 6 --annotate",
)
_add_command(
    "representative",
    "representative",
    "Draw a random sample that meets the quotas and, once weighted, stands for the table.",
    "penguins.csv --group species --quotas equal -k 30 --annotate",
)
_add_command(
    "split",
    "split",
    "Give every row a part at random, so that each part looks like the table.",
    "penguins.csv --group species --parts train=0.8,test=0.2",
)


@main.command(params=flags.for_sql())
def sql(**given: Any) -> None:
    """Run SQL on a DuckDB connection that has duckfair's functions.

    QUERY is one or more statements, or - for standard input.

    \b
      duckfair sql "FROM fair_diverse_sample('penguins.csv', 'body_mass_g', k := 5)"
    """
    with plain_messages():
        from duckfair.cli.script import run_script

        run_script(**given)


@main.command("compile")
def compile_() -> None:
    """Do nothing: the kernels are compiled when duckfair is installed."""
    click.echo("There is nothing to do: the kernels were compiled at install.", err=True)
