"""Turn a path, a glob or a folder into the files that it stands for."""

import glob
import os
from collections.abc import Iterator
from pathlib import Path

from duckfair.errors import DataError, listing
from duckfair.files.options import format_by_extension

STANDARD_INPUT = "-"


def expand(pattern: str, warnings: list[str] | None = None) -> list[Path]:
    """Return the files that hold rows, in order. A name that exists is never taken for a glob.

    Markers such as `_SUCCESS` are passed over. Whatever else a folder holds beside its data files
    is named in `warnings`.
    """
    # Unlike pathlib, these two accept any string: absolute patterns, overlong names, `~nobody`.
    pattern = os.path.expanduser(pattern)  # noqa: PTH111
    if os.path.lexists(pattern):
        matches = [Path(pattern)]
    elif "\0" in pattern:
        return []
    else:
        found = map(Path, glob.glob(pattern, recursive=True))  # noqa: PTH207
        matches = sorted(
            path for path in found if format_by_extension(path.name) or not _is_marker(path.name)
        )
    if files := [path for path in matches if not path.is_dir()]:
        return files
    files = sorted({path for folder in matches for path in _walk(folder, set())})
    data = [path for path in files if format_by_extension(path.name)] or files
    if warnings is not None and (others := sorted(set(files) - set(data))):
        warnings.append(
            f"Left out {listing([repr(str(path)) for path in others], 3)}, for want of a data "
            "file's extension. To choose the files, give a glob."
        )
    return data


def fixed_parts(pattern: str) -> int:
    """Count the leading parts of a path that all of its files share, because it spells them out.

    >>> fixed_parts("sales/year=2024/month=*/part.csv")
    2
    """
    pattern = os.path.expanduser(pattern)  # noqa: PTH111
    parts = Path(pattern).parts
    if os.path.lexists(pattern):
        return len(parts)
    return next((at for at, part in enumerate(parts) if set(part) & set("*?[")), len(parts))


def _is_marker(name: str) -> bool:
    """Tell whether Spark, Hive and Arrow keep this name for what is not data."""
    return name.startswith(".") or (name.startswith("_") and "=" not in name)


def _walk(folder: Path, above: set[Path]) -> Iterator[Path]:
    if (real := folder.resolve()) in above:  # A link back up.
        return
    if (folder / "_delta_log").is_dir():
        raise DataError(
            f"{str(folder)!r} is a Delta table, whose files may hold deleted rows. Pass a DuckDB "
            "view over delta_scan instead."
        )
    for path in folder.iterdir():
        if _is_marker(path.name):
            continue
        if path.is_dir():
            yield from _walk(path, above | {real})
        elif path.stat().st_size:  # Spark leaves an empty file for a task without rows.
            yield path
