"""The `duckfair` command. DuckDB and NumPy load only when there is work, so `--help` is quick."""

from duckfair.cli.commands import main

__all__ = ["main"]
