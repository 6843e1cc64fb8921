"""Compiled kernels on disk: a file for each kernel, signature and kind of CPU.

Numba's own cache would not do. It overlooks a change in what a kernel calls, goes by the times of
files, which an image's layers change, ignores a folder that it cannot write, and has an index that
two processes can spoil for each other.
"""

import hashlib
import pickle
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba

from duckfair.scan.fingerprint import fingerprint
from duckfair.scan.internals import AppDirs, CompileResult, NullCache, dumps


def folders(package: str = "duckfair") -> list[Path]:
    """Kernels are read from any of these, and written to the first that allows it."""
    root = Path(sys.modules[package].__file__ or "").parent
    own = f"{package}-{_digest(str(root))}"  # Two installs may share the folder above.
    if numba.config.CACHE_DIR:
        return [Path(numba.config.CACHE_DIR, own)]
    return [root / "__pycache__", Path(AppDirs("numba", appauthor=False).user_cache_dir, own)]


def write(places: list[Path], name: str, content: bytes) -> Path | None:
    """Write a file whole or not at all, in the first folder that takes it."""
    for folder in places:
        draft = folder / f"{uuid.uuid4().hex}.tmp"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(content)
            return draft.replace(folder / name)
        except OSError:
            with suppress(OSError):
                draft.unlink()
    return None


class DiskCache(NullCache):  # type: ignore[misc]
    """One kernel's cache, as Numba's dispatcher uses it."""

    quiet = False
    """Whether the one long wait needs no explaining, or has been explained."""
    lost = False
    """Whether this process has compiled a kernel that no folder would take."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__qualname__}"
        self._folders = folders(function.__module__.partition(".")[0])
        self._version = f"{numba.__version__} {fingerprint(function.__module__)}".encode()

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        for folder in self._folders:
            with suppress(OSError):
                content = (folder / self._file(signature, context)).read_bytes()
                seal, _, code = content.partition(b"\n")
                if seal == self._seal(code):  # Or it is outdated or damaged, and is not unpickled.
                    return CompileResult._rebuild(context, *pickle.loads(code))
        if not DiskCache.quiet and sys.stderr is not None and sys.stderr.isatty():
            DiskCache.quiet = True
            print("duckfair: compiling kernels for this machine (once)...", file=sys.stderr)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if not compiled.library.has_dynamic_globals:  # Those are addresses in this process.
            code, name = dumps(compiled._reduce()), self._file(signature, compiled.target_context)
            DiskCache.lost |= write(self._folders, name, self._seal(code) + b"\n" + code) is None

    def _file(self, signature: Any, context: Any) -> str:
        machine = context.codegen().magic_tuple(), sys.implementation.cache_tag
        return f"{self._name}.{_digest(f'{list(map(str, signature))} {machine}')}.nbc"

    def _seal(self, code: bytes) -> bytes:
        return hashlib.sha256(self._version + code).hexdigest().encode()


def _digest(text: str) -> str:
    return hashlib.sha256(ascii(text).encode()).hexdigest()[:16]
