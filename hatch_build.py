"""Compiles the kernels: as a hook of the build, and as a script after a kernel has changed.

    python hatch_build.py                  beside their sources
    python hatch_build.py build/checked    in a copy of the package there, with bounds checks

Cython translates each kernel to C, which is compiled against Python's stable ABI. Either step is
skipped if nothing that it reads has changed. The loops use GCC's vector extensions, so the compiler
must be GCC or Clang. Where there is neither, the `ziglang` package brings Clang.

docs/reference/installing.md lists the environment variables that steer a build.
"""

import filecmp
import hashlib
import os
import platform
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

ROOT = Path(__file__).resolve().parent
HEADERS = Path(sysconfig.get_path("include"))
SHARED = "duckfair._cython"  # Cython's code for typed arrays, which each kernel would else repeat.
DIRECTIVES = (
    "wraparound=False,cdivision=True,cpow=True,initializedcheck=False,"
    "auto_pickle=False,autotestdict=False"
)
# Both name the oldest Python that a build serves. The stable ABI has had buffers since 3.11.
ABI_FLAG = "-DPy_LIMITED_API=0x030B0000"
ABI_TAG = "cp311-abi3"
# Nothing may fuse or reorder arithmetic, so that a distance has the same bits on every processor.
EXACT_ARITHMETIC = (
    "-fno-fast-math -fno-unsafe-math-optimizations -ffp-contract=off "
    "-fno-trapping-math -fno-math-errno"
)


def words(variable: str, windows: bool = os.name == "nt") -> list[str]:
    """The arguments in an environment variable. On Windows, a backslash is part of a path."""
    lexer = shlex.shlex(os.environ.get(variable, ""), posix=True)
    lexer.whitespace_split = True
    lexer.commenters = ""
    if windows:
        lexer.escape = ""
    return list(lexer)


def platform_tag() -> str:
    """The platform that the kernels are compiled for, as a wheel's name gives it."""
    name = sysconfig.get_platform()
    if name.startswith("macosx") and "_PYTHON_HOST_PLATFORM" not in os.environ:
        # That name says how Python itself was built, which is often for both kinds of Mac.
        processors = set(words("ARCHFLAGS")) & {"arm64", "x86_64"} or {platform.machine()}
        processor = "universal2" if len(processors) > 1 else processors.pop()
        release = os.environ.get("MACOSX_DEPLOYMENT_TARGET") or platform.mac_ver()[0]
        major, minor, *_ = f"{release}.0".split(".")
        name = f"macosx-{major}.{minor if major == '10' else 0}-{processor}"
    return re.sub(r"[-.]", "_", name)


def library_suffix() -> str:
    return ".pyd" if platform_tag().startswith("win") else ".abi3.so"


def platform_flags() -> list[str]:
    if platform_tag().startswith("win"):
        libraries = Path(sys.base_prefix, "libs")
        return ["-DMS_WIN64", *([f"-L{libraries}"] if libraries.is_dir() else []), "-lpython3"]
    if platform_tag().startswith("macosx"):
        return ["-fPIC", "-undefined", "dynamic_lookup", *words("ARCHFLAGS")]
    return ["-fPIC"]


def compile_command(compiler: list[str], sources: Iterable[Path], speed: str) -> list[str]:
    """The command that makes a library of C files. The user's flags cannot undo those after."""
    return [
        *compiler,
        *words("CPPFLAGS"),
        *words("CFLAGS"),
        *words("LDFLAGS"),
        *speed.split(),
        *EXACT_ARITHMETIC.split(),
        *("-shared", "-fvisibility=hidden", "-DNDEBUG", ABI_FLAG, "-I.", f"-I{HEADERS}"),
        *map(str, sources),
        *platform_flags(),
    ]


def can_build(compiler: list[str]) -> bool:
    """Whether it makes an empty module. A Mac has a `cc` even without the developer tools."""
    with TemporaryDirectory() as folder:
        source = Path(folder, "empty.c")
        source.write_text("#include <Python.h>\n", "utf-8")
        command = [*compile_command(compiler, [source], "-O0"), "-o", f"{source}.so"]
        return subprocess.run(command, capture_output=True, check=False).returncode == 0


def installed_compiler() -> list[str] | None:
    """The compiler that `CC` names, or else one that works. None calls for Zig's."""
    if named := words("CC"):
        whole = os.environ["CC"]
        return [whole] if shutil.which(whole) else named  # Its path may hold spaces.
    for name in () if os.name == "nt" else ("cc", "gcc", "clang"):
        if shutil.which(name) and can_build([name]):
            return [name]
    if not (HEADERS / "Python.h").exists():
        sys.exit(
            f"duckfair cannot be compiled without Python's headers, which are not in {HEADERS}. "
            "Install them: the package is python3-dev on Debian and Ubuntu, and python3-devel on "
            "Fedora."
        )
    return None


def zig_compiler() -> list[str]:
    # Unless it is told otherwise, Zig builds for this machine's processor alone.
    return [sys.executable, "-m", "ziglang", "cc", "-mcpu=baseline", "-s"]


def cython_sources(kernel: Path) -> set[Path]:
    """The kernel's own files, and all that they `cimport`."""
    found: set[Path] = set()
    pending = [kernel, kernel.with_suffix(".pxd")]
    while pending:
        if (path := pending.pop()).exists() and path not in found:
            found.add(path)
            text = path.read_text("utf-8")
            for package, name in re.findall(r"^from (duckfair\S+) cimport (\w*)", text, re.M):
                module = ROOT.joinpath(*package.split("."))
                pending += [module.with_suffix(".pxd"), module / f"{name}.pxd"]
    return found


def run_if_stale(command: list[str], inputs: Iterable[Path], output: Path) -> None:
    """Run the command, unless the output was made by the same command from the same inputs."""
    # pip builds with a Python of its own, whose path differs each time.
    arguments = [each for each in command if each != sys.executable]
    recipe = repr([version("cython"), arguments, *map(Path.read_bytes, sorted(inputs))])
    digest = hashlib.sha256(recipe.encode()).digest()
    stamp = output.with_name(f"{output.name}.sha256")
    if output.exists() and stamp.exists() and stamp.read_bytes() == digest:
        return
    output.parent.mkdir(parents=True, exist_ok=True)
    stamp.unlink(missing_ok=True)  # An interrupted command may leave half an output.
    subprocess.run(command, check=True, cwd=ROOT)
    stamp.write_bytes(digest)


def build_module(name: str, compiler: list[str], cache: Path, checked: bool) -> Path:
    """Compile one module in the folder `cache`, and return its library there."""
    module = Path(*name.split("."))
    kernel = ROOT / module.with_suffix(".pyx")
    sources = cython_sources(kernel)

    translated = cache / "c" / module.with_suffix(".c")  # It serves every platform.
    translate = [sys.executable, "-m", "cython", "-3", "-X", f"{DIRECTIVES},boundscheck={checked}"]
    if name == SHARED:
        translate += [f"--generate-shared={translated}"]
    else:
        translate += [f"--shared={SHARED}", "-I", str(ROOT), "-o", str(translated), str(kernel)]
    run_if_stale(translate, sources, translated)

    loops = sorted(kernel.parent.glob("*.c"))
    headers = {header for source in sources for header in source.parent.glob("loops.h")}
    headers.update(kernel.parent.glob("*.h"))
    speed = "-O3 -fopenmp-simd" if loops else f"{'-O1' if checked else '-O2'} -ftree-vectorize"
    library = cache / platform_tag() / module.with_suffix(library_suffix())
    command = [*compile_command(compiler, [translated, *loops], speed), "-o", str(library)]
    run_if_stale(command, {translated, *loops, *headers}, library)
    return library


def build(cache: Path, checked: bool = False) -> dict[Path, Path]:
    """Compile every kernel. Return each library, with its path in an installed package."""
    compiler = installed_compiler() or zig_compiler()
    # The largest go first, so that no core is left with a long one at the end.
    kernels = sorted((ROOT / "duckfair").rglob("*.pyx"), key=lambda kernel: -kernel.stat().st_size)
    names = [".".join(kernel.relative_to(ROOT).with_suffix("").parts) for kernel in kernels]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        built = pool.map(
            lambda name: build_module(name, compiler, cache, checked), [SHARED, *names]
        )
        return {library: library.relative_to(cache / platform_tag()) for library in built}


def build_in_place(target: Path = ROOT) -> None:
    """Put the kernels beside their sources, or else with bounds checks in a copy at `target`."""
    checked = target != ROOT
    if checked:
        if not target.is_relative_to(ROOT / "build"):
            sys.exit("The copy replaces what is in its folder, so name one inside build/.")
        shutil.rmtree(target / "duckfair", ignore_errors=True)
        shutil.copytree(ROOT / "duckfair", target / "duckfair")
    places = set()
    for library, path in build(target / "build" / "kernels", checked).items():
        places.add(place := target / path)
        if not (place.exists() and filecmp.cmp(library, place, shallow=False)):
            place.unlink(missing_ok=True)  # A running process keeps the old file.
            shutil.copy(library, place)
    # Python would prefer a library that was built for its own version, however old.
    for path in list((target / "duckfair").rglob("*")):
        if path.suffix in (".so", ".pyd") and path not in places:
            path.unlink()


if __name__ == "__main__":
    try:
        build_in_place(*(Path(folder).resolve() for folder in sys.argv[1:]))
    except subprocess.CalledProcessError as failure:
        sys.exit(failure.returncode)  # The compiler has said why.
else:
    from hatchling.builders.hooks.plugin.interface import BuildHookInterface

    class Kernels(BuildHookInterface):
        """Adds the kernels to a wheel. Only an editable install writes into the checkout."""

        def dependencies(self) -> list[str]:
            return [] if installed_compiler() else ["ziglang>=0.14"]

        def initialize(self, version: str, build_data: dict[str, Any]) -> None:
            build_data.update(pure_python=False, tag=f"{ABI_TAG}-{platform_tag()}")
            self._scratch = TemporaryDirectory(prefix="duckfair-")
            if version == "editable":
                build_in_place()
                return
            cache = Path(os.environ.get("DUCKFAIR_BUILD_CACHE") or self._scratch.name).resolve()
            for library, path in build(cache).items():
                build_data["force_include"][str(library)] = path.as_posix()

        def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
            self._scratch.cleanup()
