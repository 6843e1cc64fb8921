"""Compiles the kernels: as a hook of the build, and as a script after a kernel has changed.

    python hatch_build.py                  beside their sources
    python hatch_build.py build/checked    in a copy of the package there, with bounds checks

Only what has changed is compiled. The loops use GCC's vector extensions, so the compiler must be
GCC or Clang. Where there is neither, the `ziglang` package brings Clang.
"""

import hashlib
import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import version
from pathlib import Path

ROOT = Path(__file__).resolve().parent
SUFFIX = sysconfig.get_config_var("EXT_SUFFIX")
SHARED = "duckfair._cython"  # Cython's code for typed arrays, which each kernel would else repeat.
DIRECTIVES = (
    "wraparound=False,cdivision=True,cpow=True,initializedcheck=False,"
    "auto_pickle=False,autotestdict=False"
)
# Nothing may fuse or reorder arithmetic, so that a distance has the same bits on every processor.
FLAGS = "-shared -fvisibility=hidden -ffp-contract=off -fno-trapping-math -fno-math-errno -DNDEBUG"


def installed_compiler() -> list[str] | None:
    if os.environ.get("CC"):
        return shlex.split(os.environ["CC"])
    if sys.platform == "win32":
        return None
    # On macOS, `cc` exists even without the developer tools, and then fails.
    for found in filter(None, map(shutil.which, ("cc", "gcc", "clang"))):
        if subprocess.run([found, "--version"], capture_output=True, check=False).returncode == 0:
            return [found]
    return None


def compiler() -> list[str]:
    # Unless it is told otherwise, Zig builds for this machine's processor alone.
    return installed_compiler() or [sys.executable, "-m", "ziglang", "cc", "-mcpu=baseline", "-s"]


def platform_flags() -> list[str]:
    if sys.platform == "win32":
        library = f"-lpython{sys.version_info.major}{sys.version_info.minor}"
        return ["-DMS_WIN64", f"-L{Path(sys.base_prefix, 'libs')}", library]
    return ["-fPIC", "-undefined", "dynamic_lookup"] if sys.platform == "darwin" else ["-fPIC"]


def sources_of(kernel: Path) -> set[Path]:
    """The kernel's own files, and all that they `cimport`."""
    found, pending = set(), [kernel, kernel.with_suffix(".pxd")]
    while pending:
        if (path := pending.pop()).exists() and path not in found:
            found.add(path)
            text = path.read_text("utf-8")
            for package, name in re.findall(r"^from (duckfair\S+) cimport (\w*)", text, re.M):
                module = ROOT.joinpath(*package.split("."))
                pending += [module.with_suffix(".pxd"), module / f"{name}.pxd"]
    headers = {header for path in found for header in path.parent.glob("loops.h")}
    return found | headers | set(kernel.parent.glob("*.[ch]"))


def build_module(name: str, target: Path) -> Path:
    """Compile one module into the folder `target`, unless it is up to date there."""
    path, checked = Path(*name.split(".")), target != ROOT
    kernel, library = ROOT / path.with_suffix(".pyx"), target / path.with_suffix(SUFFIX)
    generated = target / "build" / f"{name}{SUFFIX}.c"
    translate = ["-m", "cython", "-3", "-X", f"{DIRECTIVES},boundscheck={checked}"]
    if name == SHARED:
        generated = generated.with_suffix("") / "_cython.c"  # Cython names it after the file.
        translate, sources = [*translate, f"--generate-shared={generated}"], []
    else:
        translate += [f"--shared={SHARED}", "-I", str(ROOT), "-o", str(generated), str(kernel)]
        sources = sorted(sources_of(kernel))
    loops = [str(each) for each in sources if each.suffix == ".c"]
    speed = ["-O3", "-fopenmp-simd"] if loops else ["-O1" if checked else "-O2", "-ftree-vectorize"]
    includes = [f"-I{ROOT}", f"-I{sysconfig.get_path('include')}"]
    flags = [*speed, *FLAGS.split(), *includes, *shlex.split(os.environ.get("CFLAGS", ""))]
    link = [*compiler(), *flags, str(generated), *loops, *platform_flags()]

    recipe = repr([version("cython"), translate, link, *map(Path.read_bytes, sources)])
    stamp, digest = generated.with_suffix(".sha256"), hashlib.sha256(recipe.encode()).hexdigest()
    if not (library.exists() and stamp.exists() and stamp.read_text() == digest):
        generated.parent.mkdir(parents=True, exist_ok=True)
        subprocess.run([sys.executable, *translate], check=True, cwd=ROOT)
        subprocess.run([*link, "-o", str(generated.with_suffix(".new"))], check=True)
        generated.with_suffix(".new").replace(library)  # A running process keeps the old file.
        stamp.write_text(digest)
    return library


def build(target: Path = ROOT) -> list[Path]:
    """Compile every kernel, and return the libraries."""
    package = ROOT / "duckfair"
    if target != ROOT:
        built = shutil.ignore_patterns("*.so", "*.pyd", "__pycache__")
        shutil.copytree(package, target / "duckfair", ignore=built, dirs_exist_ok=True)
    kernels = sorted(package.rglob("*.pyx"), key=lambda kernel: -kernel.stat().st_size)
    names = [".".join(kernel.relative_to(ROOT).with_suffix("").parts) for kernel in kernels]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        jobs = [pool.submit(build_module, name, target) for name in (SHARED, *names)]
    libraries = [job.result() for job in jobs]
    for stale in set((target / "duckfair").rglob(f"*{SUFFIX}")) - set(libraries):
        stale.unlink()
    return libraries


if __name__ == "__main__":
    try:
        build(*(Path(folder).resolve() for folder in sys.argv[1:]))
    except subprocess.CalledProcessError as failure:
        sys.exit(failure.returncode)  # The compiler has said why.
else:
    from hatchling.builders.hooks.plugin.interface import BuildHookInterface

    class Kernels(BuildHookInterface):
        def dependencies(self):
            return [] if installed_compiler() else ["ziglang>=0.14"]

        def initialize(self, _version, build_data):
            libraries = [f"/{library.relative_to(ROOT).as_posix()}" for library in build()]
            build_data["artifacts"] += libraries
            build_data.update(pure_python=False, infer_tag=True)
