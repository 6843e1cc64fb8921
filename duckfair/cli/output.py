"""Where the rows go: a file, a pipe or a terminal."""

import shutil
import sys
from collections.abc import Sequence
from dataclasses import dataclass

import pyarrow as pa

from duckfair import files
from duckfair.errors import ArgumentError
from duckfair.files.options import TEXT_FORMATS
from duckfair.integrations.views import rows_as_text

_MOST_ROWS_SHOWN = 200  # Any sample that one would read, and still a few screens to scroll.
_SCREEN = (100, 24)  # Columns and lines to assume in a pipe: the width of `--help`.


@dataclass(frozen=True)
class Output:
    path: str | None
    format: str | None
    inputs: Sequence[str]

    @staticmethod
    def checked(path: str | None, output_format: str | None, inputs: Sequence[str]) -> "Output":
        """Refuse now what could not be written after the work."""
        if path is not None and path != "-":
            files.check_output(path, output_format=output_format, inputs=inputs)
            return Output(path, output_format, inputs)
        if not sys.stdout.isatty():
            return Output(None, output_format or "csv", inputs)
        if output_format not in (None, "table", *TEXT_FORMATS):
            raise ArgumentError(f"--format: a terminal cannot show {output_format}. Add -o FILE.")
        return Output(None, output_format or "table", inputs)

    def write(
        self, rows: pa.Table, wanted: Sequence[str] = (), records: "files.Records | None" = None
    ) -> None:
        """Write the rows. A table that is too wide keeps the `wanted` columns."""
        if self.path is not None:
            files.write_table(
                rows, self.path, output_format=self.format, inputs=self.inputs, records=records
            )
        elif self.format == "table":
            width = shutil.get_terminal_size(_SCREEN).columns
            text = rows_as_text(files.portable(rows), _MOST_ROWS_SHOWN, width, wanted) + "\n"
            sys.stdout.buffer.write(text.encode(sys.stdout.encoding, "replace"))
            sys.stdout.buffer.flush()
        else:
            files.write_stream(rows, sys.stdout.buffer, self.format or "csv", records=records)
