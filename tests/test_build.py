"""The build hook, on a project that has the real settings and one small kernel."""

import os
import platform
import runpy
import shutil
import subprocess
import sys
import sysconfig
import tarfile
import zipfile
from pathlib import Path
from types import SimpleNamespace

import pytest

ROOT = Path(__file__).resolve().parents[1]
hook = SimpleNamespace(**runpy.run_path(str(ROOT / "hatch_build.py")))

needs_cc = pytest.mark.skipif(os.name == "nt" or not shutil.which("cc"), reason="runs `cc`")
FILES = {
    "README.md": "",
    "duckfair/__init__.py": '__version__ = "1.0"',
    "duckfair/base.pxd": "cdef inline int one(): return 1",
    "duckfair/kernel.pyx": "from duckfair.base cimport one\ndef two(): return one() + one()",
    "notes/stray.txt": "",
    # This compiler's output is its command and its sources, which takes no time.
    "cc.py": (
        "import sys, pathlib\n"
        "sources = [pathlib.Path(each).read_bytes() for each in sys.argv if each.endswith('.c')]\n"
        "pathlib.Path(sys.argv[-1]).write_bytes(b' '.join([*map(str.encode, sys.argv), *sources]))"
    ),
}


@pytest.fixture(autouse=True)
def _no_settings(monkeypatch):
    for name in ("CC", "CFLAGS", "CPPFLAGS", "LDFLAGS", "ARCHFLAGS", "MACOSX_DEPLOYMENT_TARGET"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture
def project(tmp_path, monkeypatch):
    folder = tmp_path / "a project"
    for name, text in FILES.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, "utf-8")
    for name in ("hatch_build.py", "pyproject.toml"):
        shutil.copy(ROOT / name, folder)
    monkeypatch.chdir(folder)
    monkeypatch.setenv("CC", f'"{sys.executable}" cc.py')
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    return folder


def python(*arguments):
    subprocess.run([sys.executable, *map(str, arguments)], check=True)


@pytest.mark.slow
def test_a_wheel_is_built_for_the_named_platform_and_leaves_the_checkout_alone(
    project, tmp_path, monkeypatch
):
    (project / "duckfair/kernel.abi3.so").write_bytes(b"another platform's")
    before = set(project.rglob("*"))
    monkeypatch.setenv("_PYTHON_HOST_PLATFORM", "win-amd64")
    python("-m", "hatchling", "build", "--target", "wheel", "--directory", tmp_path)
    assert set(project.rglob("*")) == before
    [path] = tmp_path.glob("*.whl")
    tag = "win_amd64" if os.name == "posix" else hook.platform_tag()  # Windows ignores the name.
    assert path.name == f"duckfair-1.0-cp311-abi3-{tag}.whl"
    with zipfile.ZipFile(path) as wheel:
        names = {name for name in wheel.namelist() if name.startswith("duckfair/")}
        assert names == {"duckfair/__init__.py", "duckfair/_cython.pyd", "duckfair/kernel.pyd"}
        assert b" -lpython3 " in wheel.read("duckfair/kernel.pyd")


def test_the_sdist_has_the_sources_and_no_strays(project, tmp_path):
    (project / "duckfair/kernel.abi3.so").touch()
    python("-m", "hatchling", "build", "--target", "sdist", "--directory", tmp_path)
    with tarfile.open(tmp_path / "duckfair-1.0.tar.gz") as sdist:
        names = {name.removeprefix("duckfair-1.0/") for name in sdist.getnames()}
    settings = {"hatch_build.py", "pyproject.toml", "PKG-INFO"}
    assert names == (set(FILES) | settings) - {"notes/stray.txt", "cc.py"}


@pytest.mark.slow
def test_only_what_has_changed_is_built_again_and_old_libraries_go(project):
    shared, kernel = (
        project / f"duckfair/{name}{hook.library_suffix()}" for name in ("_cython", "kernel")
    )
    (old := project / "duckfair/kernel.cpython-311-x86_64-linux-gnu.so").touch()
    python("hatch_build.py")
    assert not old.exists()
    translated = project / "build/kernels/c/duckfair/_cython.c"
    times = [path.stat().st_mtime_ns for path in (shared, translated)]

    (project / "duckfair/base.pxd").write_text("cdef inline int one(): return 4321", "utf-8")
    python("hatch_build.py")
    assert b"return 4321" in kernel.read_bytes()
    assert [path.stat().st_mtime_ns for path in (shared, translated)] == times


def test_a_checked_copy_is_never_put_where_it_could_replace_a_checkout(project):
    (project.parent / "duckfair").mkdir()
    with pytest.raises(subprocess.CalledProcessError):
        python("hatch_build.py", "..")
    assert not any((project.parent / "duckfair").iterdir())


@pytest.mark.slow
def test_a_checked_copy_checks_indices_and_leaves_the_sources_alone(project):
    kernel = "def item(double[:] items, int at): return items[at]"
    (project / "duckfair/kernel.pyx").write_text(kernel, "utf-8")
    before = set((project / "duckfair").iterdir())
    python("hatch_build.py", "build/checked")
    assert set((project / "duckfair").iterdir()) == before
    library = project / f"build/checked/duckfair/kernel{hook.library_suffix()}"
    assert b"RaiseBufferIndexError(__pyx_t" in library.read_bytes()


@needs_cc
@pytest.mark.parametrize("flag", ["-ffast-math", "-Ofast", "-funsafe-math-optimizations"])
def test_the_user_s_flags_are_passed_on_but_cannot_change_arithmetic(tmp_path, monkeypatch, flag):
    source = tmp_path / "sum.c"
    source.write_text(
        '__attribute__((visibility("default")))\n'
        "double absorbed(double x) { return (x + LARGE) - ALSO_LARGE; }",
        "utf-8",
    )
    monkeypatch.setenv("CPPFLAGS", "-DLARGE=1e20")
    monkeypatch.setenv("CFLAGS", f"-DALSO_LARGE=1e20 {flag}")
    monkeypatch.setenv("LDFLAGS", flag)
    library = tmp_path / "sum.so"
    subprocess.run([*hook.compile_command(["cc"], [source], "-O2"), "-o", library], check=True)
    # A library that is linked for fast arithmetic makes the whole process lose tiny numbers.
    check = (
        "import ctypes, sys\n"
        "absorbed = ctypes.CDLL(sys.argv[1]).absorbed\n"
        "absorbed.restype = ctypes.c_double\n"
        "assert absorbed(ctypes.c_double(1)) == 0\n"
        "assert sys.float_info.min / 2 > 0"
    )
    python("-c", check, library)


def test_the_linker_s_flags_are_passed_on(monkeypatch):
    monkeypatch.setenv("LDFLAGS", '"-L/my libraries" -Wl,-z,now')
    assert {"-L/my libraries", "-Wl,-z,now"} <= set(hook.compile_command(["cc"], [], "-O2"))


def test_a_path_on_windows_keeps_its_backslashes(monkeypatch):
    monkeypatch.setenv("CC", r'"C:\Program Files\LLVM\clang.exe" -IC:\include')
    assert hook.words("CC", windows=True) == [r"C:\Program Files\LLVM\clang.exe", r"-IC:\include"]


@pytest.mark.parametrize(
    ("settings", "tag"),
    [
        ({}, "macosx_14_0_arm64"),
        ({"ARCHFLAGS": "-arch x86_64", "MACOSX_DEPLOYMENT_TARGET": "10.15"}, "macosx_10_15_x86_64"),
        ({"ARCHFLAGS": "-arch x86_64 -arch arm64"}, "macosx_14_0_universal2"),
    ],
)
def test_a_mac_s_wheel_names_what_was_compiled_and_not_what_python_was(monkeypatch, settings, tag):
    monkeypatch.setattr(sysconfig, "get_platform", lambda: "macosx-10.9-universal2")
    monkeypatch.setattr(platform, "mac_ver", lambda: ("14.5", (), "arm64"))
    monkeypatch.setattr(platform, "machine", lambda: "arm64")
    for name, value in settings.items():
        monkeypatch.setenv(name, value)
    assert hook.platform_tag() == tag
    assert settings.get("ARCHFLAGS", "") in " ".join(hook.compile_command(["cc"], [], "-O2"))


@needs_cc
def test_zig_is_fetched_only_if_no_compiler_can_include_python_s_headers(monkeypatch):
    assert hook.Kernels.dependencies(None) == []
    monkeypatch.setenv("CFLAGS", "-nostdinc")  # As if the C library's headers were missing.
    assert hook.Kernels.dependencies(None) == ["ziglang>=0.14"]


def test_missing_headers_are_named_with_the_package_that_has_them(tmp_path, monkeypatch):
    monkeypatch.setattr(sysconfig, "get_path", lambda name: str(tmp_path))
    without_headers = runpy.run_path(str(ROOT / "hatch_build.py"))
    with pytest.raises(SystemExit, match="python3-dev"):
        without_headers["installed_compiler"]()
