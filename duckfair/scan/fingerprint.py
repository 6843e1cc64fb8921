"""A hash of all the source code that a module's kernels can be compiled from."""

import hashlib
import re
import sys
from functools import cache
from pathlib import Path

# Parsing every module would take longer than loading its kernels does.
_IMPORT = re.compile(r"^[ \t]*(?:from ([\w.]+) )?import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def fingerprint(module: str) -> str:
    """Hash the package's version, the module, and all of the package that it imports in turn."""
    package = module.partition(".")[0]
    found, pending = set(), {module}
    while pending:
        found.add(name := pending.pop())
        pending |= {each for each in _imports(name) if each.startswith(f"{package}.")} - found
    digest = hashlib.sha256(str(getattr(sys.modules[package], "__version__", "")).encode())
    for name in sorted(found):
        digest.update(_source(name).encode())
    return digest.hexdigest()


@cache
def _imports(module: str) -> frozenset[str]:
    """The modules that it imports, among names that are none and so have no source."""
    found = set()
    for parent, names in _IMPORT.findall(_source(module)):
        found.add(parent)
        found.update(f"{parent}.{name}".lstrip(".") for name in re.findall(r"[\w.]+", names))
    return frozenset(found)


@cache
def _source(module: str) -> str:
    package, *parts = module.split(".")
    path = Path(sys.modules[package].__file__ or "").parent.joinpath(*parts)
    for file in (f"{path}.py", path / "__init__.py"):
        try:
            return Path(file).read_text(encoding="utf-8")
        except OSError:
            continue
    return ""
