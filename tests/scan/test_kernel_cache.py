"""Kernels are compiled again when any of their source changes, and leave Numba as it was."""

import os
import runpy
import sys
from importlib import import_module, invalidate_caches

import numba
import pytest

import duckfair
from duckfair.scan import disk, fingerprint, internals, jit

RELEASED = "from numba import njit; kernel = njit(cache=True)\n"  # How 0.1.0 cached a kernel.
PRESENT = "from duckfair.scan.jit import kernel\n"


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Change a small package, import it afresh, and give its answer and its cache hits."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "toy").mkdir()

    def start(**sources):
        for name, source in sources.items():
            (tmp_path / "toy" / f"{name}.py").write_text(source)
        invalidate_caches()
        for cached in (fingerprint.fingerprint, fingerprint._imports, fingerprint._source):
            cached.cache_clear()
        answer = import_module("toy.outer").answer
        result = answer(), sum(answer.stats.cache_hits.values())
        for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
            del sys.modules[name]
        return result

    return start


def test_upgrade_runs_the_new_code_and_is_then_cached(start):
    outer = "from toy import (\n  how,\n  middle,\n)\n@how.kernel\ndef answer(): return middle.N\n"
    package = {"outer": outer, "middle": "from toy.inner import N", "__init__": "__version__ = '1'"}
    assert start(**package, how=RELEASED, inner="N = 1") == (1, 0)
    assert start(inner="N = 2") == (1, 1)  # Numba's own cache does not notice.
    assert start(how=PRESENT) == (2, 0)
    assert start(unrelated="N = 9") == (2, 1)
    assert start(inner="N = 3") == (3, 0)
    assert start(__init__="__version__ = '2'") == (3, 0)


@pytest.fixture
def cached(start, tmp_path, monkeypatch):
    """The folder of a package whose kernels are in its own cache."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    outer = (
        "from duckfair.scan.jit import inner_kernel, kernel\n"
        "@inner_kernel\ndef twice(x): return 2 * x\n"
        "@kernel\ndef answer(): return twice(1) + twice(2)\n"
    )
    assert start(outer=outer, __init__="") == (6, 0)
    return tmp_path / "toy"


def test_cache_outlives_new_file_times_and_a_folder_that_cannot_be_written(
    start, cached, monkeypatch
):
    os.utime(cached / "outer.py", (1, 1))
    monkeypatch.setattr(disk, "write", lambda *_: None)
    assert start() == (6, 1)


def test_damaged_kernel_is_compiled_again_from_its_cached_parts(start, cached):
    [_] = cached.glob("__pycache__/*twice*")  # Two constants are one signature.
    [file] = cached.glob("__pycache__/*answer*")
    file.write_bytes(file.read_bytes()[:-9])
    assert [start(), start()] == [(6, 0), (6, 1)]


def test_each_kind_of_cpu_has_kernels_of_its_own(start, cached, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(numba.config, "CPU_NAME", "generic")
        assert start() == (6, 0)
    assert start() == (6, 1)


def test_other_code_compiles_after_a_sample():
    duckfair.select([[0.0], [1.0]], k=2)
    namespace = {}
    exec("def double(x): return 2 * x", namespace)
    assert numba.njit(namespace["double"])(4) == 8


def test_disabled_compiler_is_a_duckfair_error(monkeypatch):
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    with pytest.raises(duckfair.Error, match="NUMBA_DISABLE_JIT"):
        jit.kernel(lambda: 1)()


def test_private_name_that_has_gone_is_named(monkeypatch):
    monkeypatch.delattr("numba.cpython.unsafe.numbers.trailing_zeros")
    with pytest.raises(duckfair.Error, match=r"Numba \S+ has no \S+trailing_zeros"):
        runpy.run_path(internals.__file__)
