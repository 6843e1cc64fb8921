"""Write a file whole or not at all, and never over an input."""

import os
import shutil
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import uuid4

from duckfair.errors import ArgumentError, DataError
from duckfair.files.paths import STANDARD_INPUT, find_files


def check_destination(path: str, inputs: Sequence[str]) -> Path:
    """Return the file that writing to `path` would replace.

    Raises `ArgumentError` if it cannot be written, or is one of `inputs` under any name.
    """
    try:
        target = Path(os.path.realpath(Path(path).expanduser()))
        if target.exists() and not target.is_file():
            problem = "it is a folder or a device. Name a file"
        elif target.exists() and any(_is_input(target, pattern) for pattern in inputs):
            problem = "it is an input. Choose another name"
        elif not target.parent.is_dir():
            problem = f"there is no folder {str(target.parent)!r}"
        elif not all(os.access(p, os.W_OK) for p in (target.parent, target) if p.exists()):
            problem = "permission denied"
        else:
            return target
    except (OSError, RuntimeError, ValueError) as error:  # The name may be too long, say.
        problem = str(error).rstrip(".")
    raise ArgumentError(f"Cannot write {path!r}: {problem}.")


@contextmanager
def atomic_path(path: str) -> Iterator[Path]:
    """Yield a temporary file, with the same extension, that becomes `path` if the block succeeds.

    On failure nothing is left behind and an existing file is untouched. A file that is replaced
    keeps its permissions, and a link keeps pointing at it.
    """
    target = check_destination(path, inputs=())
    temporary = target.with_name(f".duckfair-{uuid4().hex}{Path(path).suffix}")
    try:
        temporary.touch(exist_ok=False)
        if target.exists():
            shutil.copymode(target, temporary)
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        temporary.replace(target)
    except OSError as error:
        raise DataError(f"Cannot write {path!r}: {error.strerror or error}.") from error
    finally:
        temporary.unlink(missing_ok=True)


def _is_input(target: Path, pattern: str) -> bool:
    if pattern != STANDARD_INPUT:
        return any(path.exists() and target.samefile(path) for path in find_files(pattern).files)
    with suppress(OSError, ValueError):  # Standard input may be closed, or not a file.
        return os.path.samestat(target.stat(), os.fstat(sys.stdin.fileno()))
    return False
