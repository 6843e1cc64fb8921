"""Turn a path or glob into the files that it stands for."""

import glob
import os
from pathlib import Path

STANDARD_INPUT = "-"


def expand(pattern: str) -> list[Path]:
    """Return the files that match, in order. A name that exists is never taken for a glob."""
    # Unlike pathlib, these two accept any string: absolute patterns, overlong names, `~nobody`.
    pattern = os.path.expanduser(pattern)  # noqa: PTH111
    if os.path.lexists(pattern):
        return [Path(pattern)]
    if "\0" in pattern:
        return []
    matches = map(Path, glob.glob(pattern, recursive=True))  # noqa: PTH207
    return sorted(path for path in matches if not path.is_dir())
