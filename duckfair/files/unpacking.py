"""Bring each input into a form that DuckDB reads: a plain, seekable file, in UTF-8 if it is text.

A file that is in that form already is used where it lies. Any other is streamed to a scratch copy.
"""

import codecs
import gzip
import os
import re
import shutil
import sys
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from io import BufferedIOBase
from pathlib import Path
from typing import BinaryIO
from uuid import uuid4

from duckfair.errors import DataError
from duckfair.files.options import TEXT_FORMATS, ReadOptions, flag, format_by_extension
from duckfair.files.paths import STANDARD_INPUT, expand

ARROW_FILE_MARK = b"ARROW1\0\0"
_ARROW_STREAM_MARK = b"\xff\xff\xff\xff"
_CHUNK = 1 << 20  # Bytes copied at a time: enough to hide the cost of each call.
_START = 4096  # Bytes that tell a format: one disk block, which leaves room for leading blanks.
_MARKS = {  # UTF-32 comes first because its little-endian mark begins with UTF-16's.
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


@dataclass(frozen=True)
class File:
    """An input that is ready to read. `name` is what messages call it, `found` is where it was."""

    name: str
    path: Path
    format: str
    found: Path


def unpack(pattern: str, options: ReadOptions, scratch: Path, warnings: list[str]) -> list[File]:
    """Prepare every file that a path, a glob, a folder or `-` stands for."""
    if pattern == STANDARD_INPUT:
        if sys.stdin is None:
            raise DataError("Cannot read standard input: it is closed.")
        paths = {Path(pattern): _spool(sys.stdin.buffer, scratch)}
    else:
        paths = {found: _reach(found, scratch) for found in expand(pattern, warnings)}
    if not paths and os.path.isdir(pattern):  # noqa: PTH112 (it never raises)
        raise DataError(f"The folder {pattern!r} holds no data file.")
    if not paths:
        raise DataError(f"No file matches {pattern!r}.")

    files = []
    for found, path in paths.items():
        name = "standard input" if pattern == STANDARD_INPUT else repr(str(found))
        if _start(path).startswith(b"\x1f\x8b"):
            path = _gunzip(name, path, scratch)
        if not _start(path):
            raise DataError(f"Cannot read {name}: it is empty.")
        extension = format_by_extension(found.name)
        file_format = options.input_format or _binary_format(path) or extension
        if file_format in (None, *TEXT_FORMATS):
            path = _to_utf8(name, path, options.encoding, scratch, warnings)
        file_format = file_format or _text_format(path)
        options.check_applies(file_format, name)
        files.append(File(name, path, file_format, found))
    return files


def scratch_file(scratch: Path) -> Path:
    """Return an unused name in the scratch folder."""
    return scratch / uuid4().hex


def is_plain(path: str) -> bool:
    """Tell whether DuckDB takes a path as it is written, and not as a glob."""
    return path.isprintable() and not set(path.replace(os.sep, "/")) & set("*?[\\")


def _reach(path: Path, scratch: Path) -> Path:
    if path.is_file():
        path = path.absolute()
        if is_plain(str(path)):
            return path
        if os.name == "posix":
            link = scratch_file(scratch)
            link.symlink_to(path)
            return link
    with path.open("rb") as stream:  # A pipe can be read only once.
        return _spool(stream, scratch)


def _spool(stream: BinaryIO | BufferedIOBase, scratch: Path) -> Path:
    path = scratch_file(scratch)
    with path.open("wb") as copy:
        shutil.copyfileobj(stream, copy, _CHUNK)
    return path


def _gunzip(name: str, path: Path, scratch: Path) -> Path:
    try:
        with gzip.open(path) as stream:
            return _spool(stream, scratch)
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise DataError(f"Cannot read {name}: its gzip data is damaged or cut short.") from error


def _start(path: Path) -> bytes:
    with path.open("rb") as stream:
        return stream.read(_START)


def _chunks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as stream:
        while chunk := stream.read(_CHUNK):
            yield chunk


def _binary_format(path: Path) -> str | None:
    start = _start(path)
    if start.startswith((b"PAR1\x15", b"PAR1\x19")):
        return "parquet"
    if start.startswith((ARROW_FILE_MARK, _ARROW_STREAM_MARK)):
        return "arrow"
    return "xlsx" if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")) else None


def _text_format(path: Path) -> str:
    start = _start(path).removeprefix(codecs.BOM_UTF8)
    return "json" if re.match(rb'\s*(\{\s*["}]|\[\s*[{\]])', start) else "csv"


def _to_utf8(
    name: str, path: Path, encoding: str | None, scratch: Path, warnings: list[str]
) -> Path:
    declared = encoding or _marked_encoding(_start(path))
    try:
        return _recode(name, path, declared or "utf-8", scratch)
    except DataError:
        if declared or any(_NOT_WESTERN.search(chunk) for chunk in _chunks(path)):
            raise
    warnings.append(
        f"Read {name} as Windows-1252, because it is not UTF-8. If letters look wrong, "
        f"give {flag('encoding')}."
    )
    return _recode(name, path, "cp1252", scratch)


def _marked_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    if re.match(rb"([^\0]\0){3}", start):
        return "utf-16-le"
    return "utf-16-be" if re.match(rb"(\0[^\0]){3}", start) else None


def _recode(name: str, path: Path, encoding: str, scratch: Path) -> Path:
    try:
        if codecs.lookup(encoding).name == "utf-8":
            for _ in _decode(path, encoding):  # Only a check: DuckDB reads UTF-8 in place.
                pass
            return path
        copy = scratch_file(scratch)
        with copy.open("w", encoding="utf-8", newline="") as stream:
            stream.writelines(_decode(path, encoding))
        return copy
    except UnicodeError as error:
        raise DataError(
            f"Cannot read {name} as {encoding}{_first_undecodable(path, encoding)}. Name its "
            f"encoding, as in {flag('encoding', 'cp1251')}."
        ) from error


def _decode(path: Path, encoding: str) -> Iterator[str]:
    return codecs.iterdecode(_chunks(path), encoding)


def _first_undecodable(path: Path, encoding: str) -> str:
    try:
        with path.open(encoding=encoding, errors="replace") as lines:
            for number, line in enumerate(lines, 1):
                if (at := line.find("\N{REPLACEMENT CHARACTER}")) >= 0:
                    return f": line {number:,} has {line[max(at - 20, 0) : at + 20].strip()!r}"
    except UnicodeError:  # Some codecs refuse to replace, such as UTF-16 without its mark.
        pass
    return ""
