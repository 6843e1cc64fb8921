import subprocess
import sys
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

import pytest

import duckfair

ROOT = Path(__file__).resolve().parents[1]


def pytest_configure(config):
    """Compile the kernels that have changed, if it is this checkout's own build that is tested."""
    shared = find_spec("duckfair._cython")
    in_place = [ROOT / "duckfair" / name for name in ("_cython.abi3.so", "_cython.pyd")]
    built_here = shared is not None and Path(shared.origin).resolve() in in_place
    if built_here and not hasattr(config, "workerinput"):  # xdist's workers start after this.
        built = subprocess.run([sys.executable, ROOT / "hatch_build.py"], check=False)
        if built.returncode:
            pytest.exit("The kernels did not compile.", built.returncode)


@pytest.fixture
def con():
    """A connection with `line`, whose best samples are plain to see, and `cloud`, whose are not."""
    with duckfair.connect() as con:
        con.execute("""
            CREATE TABLE line AS SELECT x, x % 2 = 0 AS even FROM range(11) AS t(x);
            CREATE TABLE cloud AS
            SELECT id, hash(id, 'x') % 1000003 / 1e6 AS x, hash(id, 'y') % 1000003 / 1e6 AS y,
                   CASE WHEN id < 150 THEN 'a' WHEN id < 250 THEN 'b' ELSE 'c' END AS g
            FROM range(300) AS t(id)
        """)
        yield con


@pytest.fixture
def symlink():
    """Make a symbolic link, or skip the test. On Windows, a link takes a privilege."""

    def make(link, target):
        with suppress(OSError):
            link.symlink_to(target)
        if not link.is_symlink():  # Wine reports success and makes nothing.
            pytest.skip("this system makes no symbolic links")

    return make
