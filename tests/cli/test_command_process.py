"""What only a real process shows: imports, terminals, pipes and signals."""

import os
import signal
import subprocess
import sys
import time
from subprocess import PIPE

import pytest

import duckfair

pytestmark = pytest.mark.slow
posix_only = pytest.mark.skipif(os.name != "posix", reason="it needs a pseudo-terminal or SIGINT")
COMMAND = [sys.executable, "-m", "duckfair"]


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "duckfair", "sample", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "click" in imported
    assert not imported & {"numpy", "duckdb", "pyarrow", "matplotlib"}


def test_the_version_is_the_packages(run):
    assert run("--version").stdout == f"duckfair {duckfair.__version__}\n"


@posix_only
def test_a_terminal_gets_a_table():
    screen, terminal = os.openpty()
    subprocess.run([*COMMAND, "sql", "SELECT 1 AS a, 'x' AS b"], stdout=terminal, check=True)
    lines = os.read(screen, 1000).decode().splitlines()
    os.close(screen)
    os.close(terminal)
    assert (lines[0], lines[2]) == ("a  b", "1  x")


def test_a_closed_pipe_ends_quietly():
    with subprocess.Popen([*COMMAND, "sql", "FROM range(500000)"], stdout=PIPE, stderr=PIPE) as job:
        assert job.stdout.readline().rstrip() == b"range"
        job.stdout.close()
        assert (job.stderr.read(), job.wait()) == (b"", 1)


@posix_only
def test_ctrl_c_ends_quietly():
    script = "SELECT 'started'; SELECT sum(hash(range)) FROM range(1_000_000_000_000)"
    job = subprocess.Popen([*COMMAND, "sql", script, "--format", "table"], stdout=PIPE, stderr=PIPE)
    try:
        job.stdout.readline()
        time.sleep(0.3)
        job.send_signal(signal.SIGINT)
        assert (job.communicate(timeout=30)[1], job.returncode) == (b"", 130)
    finally:
        job.kill()
