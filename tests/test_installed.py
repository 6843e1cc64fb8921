"""The installed `duckfair` program, in a process of its own, as each platform starts it."""

import os
import shutil
import subprocess
import sysconfig

import pytest

pytestmark = pytest.mark.slow


@pytest.fixture
def program(tmp_path):
    """Run it beside parts/1.csv and parts/2.csv, whose x is 0 to 9 and 10 to 20."""
    (tmp_path / "parts").mkdir()
    for name, values in {"1.csv": range(10), "2.csv": range(10, 21)}.items():
        (tmp_path / "parts" / name).write_text("\n".join(["x", *map(str, values)]), "utf-8")
    installed = shutil.which("duckfair", path=sysconfig.get_path("scripts"))

    def run(*arguments):
        done = subprocess.run([installed, *arguments], cwd=tmp_path, capture_output=True)
        assert done.returncode == 0, done.stderr
        return done.stdout.decode().split()

    return run


def test_stars_reach_the_command_as_they_were_typed(program):
    """On Windows, Click would put the names of files in their place."""
    header, *rows = program("sample", f"parts{os.sep}*.csv", "--dist", "*", "-k", "3")
    assert (header, sorted(map(int, rows))) == ("x", [0, 10, 20])


def test_sql_prints_a_sample_to_a_pipe_in_utf_8(program):
    query = "SELECT '東京' || x AS city FROM fair_diverse_sample('parts/*.csv', 'x', k := 3)"
    words = program("sql", query, "--format", "table")
    assert {"東京0", "東京10", "東京20"} <= set(words)
