"""The commands, their help and their flags."""

from typing import Any

import click

from duckfair import __version__
from duckfair.cli import flags
from duckfair.cli.messages import plain_messages


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, message="duckfair %(version)s")
def main() -> None:
    """Take small, varied, fair samples from big tables."""


@main.command(params=flags.for_choosing("sample"))
def sample(**given: Any) -> None:
    """Choose rows that meet the quotas and lie as far apart as possible.

    FILE is a CSV, TSV, JSON, Parquet, Arrow or xlsx file, a folder or glob of them, or - for
    standard input.

    \b
      duckfair sample penguins.csv --dist bill_length_mm,body_mass_g --scale zscore \\
          --group species --quotas equal -k 9
    """
    with plain_messages(flags.SPELLINGS):
        from duckfair.cli.choosing import choose

        choose("sample", given)


@main.command(params=flags.for_choosing("k_center"))
def centers(**given: Any) -> None:
    """Choose centres that meet the quotas and leave no row far from one.

    FILE is a CSV, TSV, JSON, Parquet, Arrow or xlsx file, a folder or glob of them, or - for
    standard input.

    \b
      duckfair centers cities.csv --dist latitude,longitude --metric haversine \\
          --group continent --quota Asia=3 --quota Europe=2
    """
    with plain_messages(flags.SPELLINGS):
        from duckfair.cli.choosing import choose

        choose("k_center", given)


@main.command(params=flags.for_choosing("k_medoids"))
def medoids(**given: Any) -> None:
    """Choose typical rows: they meet the quotas, and the others are near one on average.

    FILE is a CSV, TSV, JSON, Parquet, Arrow or xlsx file, a folder or glob of them, or - for
    standard input.

    \b
      duckfair medoids penguins.csv --group species -k 6 --annotate
    """
    with plain_messages(flags.SPELLINGS):
        from duckfair.cli.choosing import choose

        choose("k_medoids", given)


@main.command(params=flags.for_sql())
def sql(**given: Any) -> None:
    """Run SQL on a DuckDB connection that has duckfair's functions.

    QUERY is one or more statements, or - for standard input.

    \b
      duckfair sql "FROM fair_diverse_sample('penguins.csv', 'body_mass_g', k := 5)"
    """
    with plain_messages({}):
        from duckfair.cli.script import run_script

        run_script(**given)


@main.command("compile")
def compile_() -> None:
    """Compile every kernel now, so that no request has to.

    Run it once after installing, such as when you build an image. NUMBA_CACHE_DIR names another
    folder than the package's own.
    """
    with plain_messages({}):
        from duckfair.cli.compiling import compile_kernels

        compile_kernels()
