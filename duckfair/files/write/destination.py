"""Write files whole or not at all, and never over an input."""

import os
import shutil
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from uuid import uuid4

from duckfair.errors import ArgumentError, DataError, shown_path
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
            problem = f"there is no folder {shown_path(target.parent)}"
        elif not all(os.access(p, os.W_OK) for p in (target.parent, target) if p.exists()):
            problem = "permission denied"
        elif _is_locked(target):
            problem = "another program has it open. Close it there, or choose another name"
        else:
            return target
    except (OSError, RuntimeError, ValueError) as error:  # The name may be too long, say.
        problem = getattr(error, "strerror", None) or str(error).rstrip(".")
    raise ArgumentError(f"Cannot write {shown_path(path)}: {problem}.")


@contextmanager
def atomic_paths(paths: Sequence[str]) -> Iterator[dict[str, Path]]:
    """Yield a temporary file for each path, with the same extension.

    They take their paths' places only when the block has succeeded and all are on the disk. On
    failure nothing is left behind, and existing files are untouched. A file that is replaced keeps
    its permissions, and a link keeps pointing at it.
    """
    with ExitStack() as stack:
        temporaries = {path: stack.enter_context(_temporary_beside(path)) for path in paths}
        yield temporaries
        for path, temporary in temporaries.items():
            with writing(path), temporary.open("rb+") as written:
                os.fsync(written.fileno())
        # A file may have been opened elsewhere meanwhile, which must show before any is replaced.
        targets = {path: check_destination(path, inputs=()) for path in paths}
        for path, temporary in temporaries.items():
            with writing(path):
                temporary.replace(targets[path])


@contextmanager
def atomic_path(path: str) -> Iterator[Path]:
    """`atomic_paths` for one file."""
    with atomic_paths([path]) as temporaries, writing(path):
        yield temporaries[path]


@contextmanager
def writing(path: str) -> Iterator[None]:
    """Report a failure in the block, such as a full disk, under the name that the user gave."""
    try:
        yield
    except OSError as error:
        raise DataError(f"Cannot write {shown_path(path)}: {error.strerror or error}.") from error


@contextmanager
def _temporary_beside(path: str) -> Iterator[Path]:
    target = check_destination(path, inputs=())
    temporary = target.with_name(f".duckfair-{uuid4().hex}{Path(path).suffix}")
    with writing(path):
        temporary.touch(exist_ok=False)
    try:
        with writing(path):
            if target.exists():
                shutil.copymode(target, temporary)
        yield temporary
    finally:
        temporary.unlink(missing_ok=True)


def _is_locked(target: Path) -> bool:
    """On Windows, a file that is open in a program such as Excel cannot be written or replaced."""
    try:
        target.open("rb+").close()
        target.rename(target)  # This changes nothing, but fails wherever replacing it would.
    except FileNotFoundError:
        return False
    except PermissionError:
        return True
    return False


def _is_input(target: Path, pattern: str) -> bool:
    if pattern != STANDARD_INPUT:
        return any(path.exists() and target.samefile(path) for path in find_files(pattern).files)
    with suppress(OSError, ValueError):  # Standard input may be closed, or not a file.
        return os.path.samestat(target.stat(), os.fstat(sys.stdin.fileno()))
    return False
