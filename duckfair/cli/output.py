"""Where the rows go: a file, a pipe or a terminal."""

import shutil
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import pyarrow as pa

from duckfair.errors import ArgumentError
from duckfair.files.arrow_types import Records, portable
from duckfair.files.options import OUTPUT_FORMATS, TEXT_FORMATS
from duckfair.files.paths import format_of
from duckfair.files.write.destination import atomic_path, check_destination
from duckfair.files.write.formats import write_rows
from duckfair.integrations.views import rows_as_text

_MOST_ROWS_SHOWN = 200  # This shows any sample that one would read, in a few screens.
_SCREEN = (100, 24)  # A pipe is taken to have so many columns and lines, like `--help`.


@dataclass(frozen=True)
class Output:
    """A file's `path`, or None for standard output, and the format to write there."""

    path: str | None
    format: str

    @staticmethod
    def checked(path: str | None, output_format: str | None, inputs: Sequence[str]) -> "Output":
        """Refuse now what could not be written after the work."""
        if path is None or path == "-":
            if not sys.stdout.isatty():
                return Output(None, output_format or "csv")
            if output_format in (None, "table", *TEXT_FORMATS):
                return Output(None, output_format or "table")
            raise ArgumentError(f"--format: a terminal cannot show {output_format}. Add -o FILE.")
        if output_format == "table":
            raise ArgumentError("--format: a table is for the terminal. Leave out -o or --format.")
        if (chosen := output_format or format_of(path) or "") not in OUTPUT_FORMATS:
            raise ArgumentError(
                f"Cannot tell a format from the name {path!r}. End it in one of "
                f"{', '.join('.' + name for name in OUTPUT_FORMATS)}, or give --format."
            )
        if path.lower().endswith(".gz") and chosen not in TEXT_FORMATS:
            raise ArgumentError(f"Cannot write {path!r}: {chosen} is compressed already. Drop .gz.")
        check_destination(path, inputs)
        return Output(path, chosen)

    def write(
        self, rows: pa.Table, wanted: Sequence[str] = (), records: Records | None = None
    ) -> None:
        """Write the rows. A table that is too wide keeps the `wanted` columns."""
        if self.path is not None:
            with atomic_path(self.path) as temporary:
                write_rows(rows, records, temporary, self.format)
            return
        if self.format == "table":
            width = shutil.get_terminal_size(_SCREEN).columns
            text = rows_as_text(portable(rows), _MOST_ROWS_SHOWN, width, wanted) + "\n"
            sys.stdout.buffer.write(text.encode(sys.stdout.encoding, "replace"))
        else:
            with TemporaryDirectory(prefix="duckfair-") as scratch:
                write_rows(rows, records, path := Path(scratch, "rows"), self.format)
                with path.open("rb") as written:
                    shutil.copyfileobj(written, sys.stdout.buffer)
        sys.stdout.buffer.flush()
