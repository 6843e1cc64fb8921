"""Installs the wheels for ARM and Windows under qemu and Wine, and tests them there.

    python scripts/emulate.py [--only PLATFORM] [ARGUMENTS OF PYTEST ...]

It runs on Debian for x86-64. Install the emulators so that they register no handlers of binaries:

    apt-get install --no-install-recommends qemu-user libstdc++6-arm64-cross wine wine64

The tests are those that pyproject.toml gives cibuildwheel, unless arguments name others. They run
in a folder that lacks the package, so that only the wheel can be imported.
"""

import argparse
import os
import shlex
import shutil
import subprocess
import sys
import tomllib
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from wheels import PLATFORMS, PYTHON_VERSION, ROOT, build_wheel, python_for, require

FOLDER = ROOT / "build" / "emulated"
WHEEL_TESTS = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["cibuildwheel"]

# Rust's standard library, and so calamine, needs this function, which Wine 8 lacks.
PROCESS_PRNG = """
#include <windows.h>
BOOLEAN NTAPI SystemFunction036(PVOID buffer, ULONG size);
__declspec(dllexport) BOOL WINAPI ProcessPrng(PBYTE buffer, SIZE_T size) {
    return SystemFunction036(buffer, (ULONG)size);
}
"""


@dataclass(frozen=True)
class EmulatedPython:
    """How to start another platform's Python, and how to install for it from outside."""

    command: list[str]
    site_packages: Path
    uv_platform: str
    settings: dict[str, str] = field(default_factory=dict)

    def run(self, *arguments: str, cwd: Path = FOLDER) -> None:
        command = [*self.command, *arguments]
        # Without saved bytecode, most of an emulated process's time would go on imports.
        environment = os.environ | self.settings | {"PYTHONPATH": "", "PYTHONDONTWRITEBYTECODE": ""}
        # Under Wine, Python fails to start if a standard stream is a file.
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        with subprocess.Popen(command, cwd=cwd, env=environment, bufsize=0, **pipes) as process:
            process.stdin.close()
            while output := process.stdout.read(4096):
                sys.stdout.buffer.write(output)
                sys.stdout.flush()
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, command)


def under_qemu(python: Path) -> EmulatedPython:
    require("qemu-aarch64", "qemu-user and libstdc++6-arm64-cross")
    # Python takes the wrapper for its own program, so its subprocesses are emulated too.
    wrapper = python / "bin" / "python-under-qemu"
    program = shlex.quote(str(python / "bin" / f"python{PYTHON_VERSION}"))
    qemu = 'qemu-aarch64 -L /usr/aarch64-linux-gnu -0 "$0"'
    wrapper.write_text(f'#!/bin/sh\nexec {qemu} {program} "$@"\n', "utf-8")
    wrapper.chmod(0o755)
    site_packages = python / "lib" / f"python{PYTHON_VERSION}" / "site-packages"
    return EmulatedPython([str(wrapper)], site_packages, "aarch64-manylinux_2_28")


def under_wine(python: Path) -> EmulatedPython:
    require("wine", "wine and wine64")
    prefix = FOLDER / "wine"
    settings = {
        "WINEPREFIX": str(prefix),
        "WINEDEBUG": "-all",
        # Wine would offer to download .NET and a browser, and its C runtime lacks parts of NumPy's.
        "WINEDLLOVERRIDES": "mscoree,mshtml=;ucrtbase=n,b",
    }
    random_numbers = prefix / "drive_c" / "windows" / "system32" / "bcryptprimitives.dll"
    if not random_numbers.exists():
        subprocess.run(["wine", "winecfg", "-v", "win10"], env=os.environ | settings, check=True)
    if not random_numbers.exists():
        source = FOLDER / "bcryptprimitives.c"
        source.write_text(PROCESS_PRNG, "utf-8")
        zig = [sys.executable, "-m", "ziglang", "cc", "-target", PLATFORMS["windows"].zig]
        flags = ["-mcpu=baseline", "-O2", "-s", "-shared", "-ladvapi32"]
        subprocess.run([*zig, str(source), *flags, "-o", str(random_numbers)], check=True)
    command = ["wine", str(python / "python.exe")]
    site_packages = python / "Lib" / "site-packages"
    return EmulatedPython(command, site_packages, "x86_64-pc-windows-msvc", settings)


EMULATORS: dict[str, Callable[[Path], EmulatedPython]] = {
    "linux-arm": under_qemu,
    "windows": under_wine,
}


def install(wheel: Path, python: EmulatedPython) -> None:
    """uv installs the dependencies at native speed. The platform's own pip must take the wheel."""
    uv = [sys.executable, "-m", "uv", "pip", "install", "--quiet"]
    where = ["--target", str(python.site_packages), "--python-platform", python.uv_platform]
    extras = [f"--extra={name}" for name in WHEEL_TESTS["test-extras"]]
    wanted = ["--python-version", PYTHON_VERSION, "-r", "pyproject.toml", *extras, "pip"]
    subprocess.run([*uv, *where, *wanted], cwd=ROOT, check=True)
    pip = ["-m", "pip", "--isolated", "install", "--no-index", "--no-deps", "--no-compile"]
    quietly = ["--quiet", "--no-warn-script-location", "--root-user-action=ignore"]
    python.run(*pip, *quietly, "--force-reinstall", wheel.name, cwd=wheel.parent)


def copy_tests(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    for name in WHEEL_TESTS["test-sources"]:
        if (ROOT / name).is_dir():
            shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("*.pyc"))
        else:
            shutil.copy(ROOT / name, folder / name)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0], allow_abbrev=False)
    parser.add_argument("--only", choices=EMULATORS)
    options, arguments = parser.parse_known_args()
    _, *usual = shlex.split(WHEEL_TESTS["test-command"])
    failed = []
    for name in [options.only] if options.only else EMULATORS:
        platform = PLATFORMS[name]
        copy_tests(FOLDER / name)
        python = EMULATORS[name](python_for(platform))
        install(build_wheel(platform), python)
        try:
            python.run("-m", "pytest", *(arguments or usual), cwd=FOLDER / name)
        except subprocess.CalledProcessError:
            failed.append(name)
    if failed:
        sys.exit(f"The tests failed on {' and '.join(failed)}.")


if __name__ == "__main__":
    main()
