"""Bring each input into a form that DuckDB reads: a plain, seekable file, in UTF-8 if it is text.

A file that is in that form already is used where it lies. Any other is streamed to a scratch copy.
"""

import codecs
import gzip
import os
import re
import sys
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from duckfair.errors import DataError, listing, shown, shown_path
from duckfair.files import paths
from duckfair.files.options import TEXT_FORMATS
from duckfair.files.read.context import CHUNK_BYTES, Context, File

ARROW_FILE_MARK = b"ARROW1\0\0"
_GZIP_MARK = b"\x1f\x8b"
_FORMAT_MARKS = {
    "parquet": (b"PAR1\x15", b"PAR1\x19"),
    "arrow": (ARROW_FILE_MARK, b"\xff\xff\xff\xff"),
    "xlsx": (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"),
}
_JSON_START = re.compile(rb'(\xef\xbb\xbf)?\s*(\{\s*["}]|\[\s*[{\]])')
_START = 4096  # One disk block tells a format, even after leading blanks.
_BYTE_ORDER_MARKS = {  # UTF-32 comes first: its little-endian mark begins with UTF-16's.
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# Western text has its accents in ones and twos. Longer runs are another script, and the two
# sequences are UTF-8 with a stray byte elsewhere. The single bytes are unassigned in Windows-1252.
_NOT_WESTERN = re.compile(
    rb"[\x80-\xff]{4}|[\xc2\xc3][\x80-\xbf]|\xe2[\x80-\xbf]{2}|[\x81\x8d\x8f\x90\x9d]"
)


def unpack(resolved: paths.Resolved, context: Context) -> list[File]:
    """Prepare every file that a path, a glob, a folder or `-` stands for."""
    if context.path == paths.STANDARD_INPUT:
        if sys.stdin is None:
            raise DataError("Cannot read standard input: it is closed.")
        return [_unpack(context.name, Path(context.path), context.spool(sys.stdin.buffer), context)]
    if not resolved.files and resolved.is_folder:
        raise DataError(f"The folder {context.name} holds no data file.")
    if not resolved.files:
        raise DataError(f"No file matches {context.name}.")
    if resolved.left_out:
        others = listing(list(map(shown_path, resolved.left_out)), most=3)
        context.warn(
            "files left out",
            f"Left out {others}, for want of a data file's extension.",
            "To choose the files, give a glob.",
        )
    return [_unpack(shown_path(f), f, _seekable(f, context), context) for f in resolved.files]


def _unpack(name: str, found: Path, path: Path, context: Context) -> File:
    if _start(path).startswith(_GZIP_MARK):
        try:
            with gzip.open(path) as stream:
                path = context.spool(stream)
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise DataError(
                f"Cannot read {name}: its gzip data is damaged or cut short."
            ) from error
    if not (start := _start(path)):
        raise DataError(f"Cannot read {name}: it is empty.")
    paths.refuse_foreign(name, start)
    by_content = (kind for kind, marks in _FORMAT_MARKS.items() if start.startswith(marks))
    file_format = context.options.input_format or next(by_content, paths.format_of(found.name))
    if file_format in (None, *TEXT_FORMATS):
        path = _to_utf8(name, path, context)
    file_format = file_format or ("json" if _JSON_START.match(_start(path)) else "csv")
    context.options.check_applies(file_format, name)
    return File(name, path, file_format, found)


def _seekable(path: Path, context: Context) -> Path:
    """Return a regular file with the same bytes, whose name DuckDB will not take for a glob."""
    if path.is_file():
        if paths.is_plain(str(path.absolute())):
            return path.absolute()
        if os.name == "posix":
            (link := context.scratch_file()).symlink_to(path.absolute())
            return link
    with path.open("rb") as stream:  # A pipe can be read only once.
        return context.spool(stream)


def _start(path: Path) -> bytes:
    with path.open("rb") as stream:
        return stream.read(_START)


def _chunks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as stream:
        while chunk := stream.read(CHUNK_BYTES):
            yield chunk


def _to_utf8(name: str, path: Path, context: Context) -> Path:
    declared = context.options.encoding or _marked_encoding(_start(path))
    try:
        return _recode(name, path, declared or "utf-8", context)
    except DataError:
        if declared or any(_NOT_WESTERN.search(chunk) for chunk in _chunks(path)):
            raise
    context.warn(
        "encoding guessed",
        f"Read {name} as Windows-1252, because it is not UTF-8.",
        lambda say: f"If letters look wrong, give {say.read_option('encoding')}.",
    )
    return _recode(name, path, "cp1252", context)


def _marked_encoding(start: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    if re.match(rb"([^\0]\0){3}", start):
        return "utf-16-le"
    return "utf-16-be" if re.match(rb"(\0[^\0]){3}", start) else None


def _recode(name: str, path: Path, encoding: str, context: Context) -> Path:
    text = codecs.iterdecode(_chunks(path), encoding)
    try:
        if codecs.lookup(encoding).name == "utf-8":
            for _ in text:  # DuckDB reads UTF-8 in place, so it is only checked.
                pass
            return path
        copy = context.scratch_file()
        with copy.open("w", encoding="utf-8", newline="") as stream:
            stream.writelines(text)
        return copy
    except UnicodeError as error:
        raise DataError(
            f"Cannot read {name} as {encoding}{_first_undecodable(path, encoding)}.",
            lambda say: f"Name its encoding, as in {say.read_option('encoding', 'cp1251')}.",
        ) from error


def _first_undecodable(path: Path, encoding: str) -> str:
    # Some codecs refuse to replace, such as UTF-16 without its mark.
    with suppress(UnicodeError), path.open(encoding=encoding, errors="replace") as lines:
        for number, line in enumerate(lines, 1):
            if (at := line.find("\N{REPLACEMENT CHARACTER}")) >= 0:
                return f": line {number:,} has {shown(line[max(at - 20, 0) : at + 20].strip())}"
    return ""
