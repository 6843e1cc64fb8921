"""Cross-builds a wheel for each platform, into dist/.

    python scripts/wheels.py [PLATFORM ...]

Zig compiles for every platform, and micromamba fetches each one's Python for its headers. What has
not changed since the last run is taken from build/wheels.
"""

import argparse
import os
import shlex
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PYTHON_VERSION = "3.11"  # The oldest that the wheels serve.


@dataclass(frozen=True)
class Platform:
    """A platform as a wheel's tag, Zig and conda each name it."""

    tag: str
    zig: str
    conda: str


# The oldest glibc and macOS are no newer than those that PyArrow's wheels need.
PLATFORMS = {
    "linux": Platform("manylinux_2_28_x86_64", "x86_64-linux-gnu.2.28", "linux-64"),
    "linux-arm": Platform("manylinux_2_28_aarch64", "aarch64-linux-gnu.2.28", "linux-aarch64"),
    "windows": Platform("win_amd64", "x86_64-windows-gnu", "win-64"),
    "macos": Platform("macosx_11_0_x86_64", "x86_64-macos.11.0", "osx-64"),
    "macos-arm": Platform("macosx_11_0_arm64", "aarch64-macos.11.0", "osx-arm64"),
}


def require(program: str, package: str) -> None:
    if not shutil.which(program):
        sys.exit(f"{program} is not on the PATH. Install {package}.")


def python_for(platform: Platform) -> Path:
    """The folder of the platform's Python, which is fetched on first use."""
    folder = ROOT / "build" / "pythons" / platform.conda
    if not any(folder.glob("conda-meta/python-3*.json")):
        require("micromamba", "it, to fetch each platform's Python")
        create = ["micromamba", "create", "--quiet", "--yes", "--channel", "conda-forge"]
        where = ["--prefix", str(folder), "--platform", platform.conda]
        subprocess.run([*create, *where, f"python={PYTHON_VERSION}"], check=True)
    return folder


def build_wheel(platform: Platform) -> Path:
    """Build the platform's wheel with the usual hook, which the environment steers."""
    python = python_for(platform)
    windows = platform.tag.startswith("win")
    headers = python / "include" if windows else python / "include" / f"python{PYTHON_VERSION}"
    zig = [sys.executable, "-m", "ziglang", "cc", "-target", platform.zig, "-mcpu=baseline", "-s"]
    settings = {
        "_PYTHON_HOST_PLATFORM": platform.tag,
        "CC": shlex.join(zig),
        "CPPFLAGS": shlex.quote(f"-I{headers}"),
        "LDFLAGS": shlex.quote(f"-L{python / 'libs'}") if windows else "",
        "CFLAGS": "",  # Flags that were set for this machine would not suit the others.
        "ARCHFLAGS": "",
        "DUCKFAIR_BUILD_CACHE": str(ROOT / "build" / "wheels"),
    }
    pattern = f"duckfair-*-{platform.tag}.whl"
    for older in (ROOT / "dist").glob(pattern):
        older.unlink()
    command = [sys.executable, "-m", "hatchling", "build", "--target", "wheel"]
    subprocess.run(command, cwd=ROOT, env=os.environ | settings, check=True)
    [wheel] = (ROOT / "dist").glob(pattern)
    return wheel


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("platforms", nargs="*", help=f"{', '.join(PLATFORMS)}; by default, all")
    names = parser.parse_args().platforms or list(PLATFORMS)
    if unknown := [name for name in names if name not in PLATFORMS]:
        parser.error(f"there is no platform {unknown[0]!r}")
    for name in names:
        build_wheel(PLATFORMS[name])


if __name__ == "__main__":
    main()
