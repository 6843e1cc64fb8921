"""`python -m duckfair` is the `duckfair` command."""

from duckfair.cli import main

if __name__ == "__main__":
    main(prog_name="duckfair")
