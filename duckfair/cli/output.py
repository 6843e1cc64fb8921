"""Where the rows go: a file, a pipe or a terminal."""

import errno
import os
import shutil
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import pyarrow as pa

from duckfair.errors import ArgumentError, shown_path
from duckfair.files.arrow_types import Records, portable
from duckfair.files.options import OUTPUT_FORMATS, TEXT_FORMATS
from duckfair.files.paths import format_of
from duckfair.files.write.destination import atomic_paths, check_destination, writing
from duckfair.files.write.formats import write_rows
from duckfair.integrations.views import rows_as_text
from duckfair.request.request import Request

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
            raise ArgumentError(
                f"a terminal cannot show {output_format}.", "Add -o FILE.", about="format"
            )
        if output_format == "table":
            raise ArgumentError(
                "a table is for the terminal.", "Leave out -o or --format.", about="format"
            )
        if (chosen := output_format or format_of(path) or "") not in OUTPUT_FORMATS:
            raise ArgumentError(
                f"Cannot tell a format from the name {shown_path(path)}. End it in one of "
                f"{', '.join('.' + name for name in OUTPUT_FORMATS)}, or give --format."
            )
        if path.lower().endswith(".gz") and chosen not in TEXT_FORMATS:
            raise ArgumentError(
                f"Cannot write {shown_path(path)}: {chosen} is compressed already.", "Drop .gz."
            )
        check_destination(path, inputs)
        return Output(path, chosen)

    def write(
        self,
        rows: pa.Table,
        records: Records | None = None,
        request: Request | None = None,
        others: Mapping[str, Callable[[Path], object]] | None = None,
    ) -> None:
        """Write the rows, which `request` chose, and any `others`: a writer for each file's name.

        If any of that fails, no file is replaced.
        """
        writers = dict(others or {})
        if self.path is not None:
            writers[self.path] = lambda path: write_rows(rows, records, path, self.format)
        with atomic_paths(list(writers)) as temporaries:
            for name, write in writers.items():
                with writing(name):
                    write(temporaries[name])
            was_read = self.path is not None or self._print(rows, records, request)
        if not was_read:
            raise BrokenPipeError(errno.EPIPE, "the reader closed the pipe")

    def _print(self, rows: pa.Table, records: Records | None, request: Request | None) -> bool:
        """Return False if the reader closed the pipe, as `head` does. That is no failure."""
        with TemporaryDirectory(prefix="duckfair-") as scratch:
            path = Path(scratch, "rows")
            if self.format == "table":
                width = shutil.get_terminal_size(_SCREEN).columns
                text = rows_as_text(portable(rows), _MOST_ROWS_SHOWN, width, request) + "\n"
                encoding = sys.stdout.encoding if sys.stdout.isatty() else "utf-8"
                path.write_bytes(text.encode(encoding, "replace"))
            else:
                write_rows(rows, records, path, self.format)
            return _copy_to_standard_output(path)


def _copy_to_standard_output(path: Path) -> bool:
    try:
        with path.open("rb") as written:
            shutil.copyfileobj(written, sys.stdout.buffer)
        sys.stdout.buffer.flush()
    except OSError as error:
        # Windows calls a closed pipe an invalid argument.
        if isinstance(error, BrokenPipeError) or (os.name == "nt" and error.errno == errno.EINVAL):
            return False
        raise
    return True
