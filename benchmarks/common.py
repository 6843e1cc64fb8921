"""What the benchmarks share: flags, timing side by side, and Markdown tables."""

import argparse
import os
import platform
import statistics
import subprocess
import sys
import time
import warnings
from importlib.metadata import version
from pathlib import Path

import duckfair

warnings.simplefilter("ignore", duckfair.SampleWarning)


def command_line(description, parts=(), needs_data=False):
    """A parser for the data folder, and for the names of the `parts` to run if there are any."""
    parser = argparse.ArgumentParser(description=description)
    about = "the folder that docs/explanation/quality.md describes"
    parser.add_argument("data" if needs_data else "--data", type=Path, help=about)
    if parts:
        parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    return parser


def timed(work):
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def side_by_side(works, repeats=5):
    """Median warm seconds of each of `works`, which take turns so that noise falls on all alike."""
    turns = [[timed(work)[0] for work in works] for _ in range(repeats + 1)]
    return [statistics.median(seconds) for seconds in zip(*turns[1:], strict=True)]


def in_new_process(code, **environment):
    """Run Python code. Return its seconds, its peak memory in MB, and what it printed."""
    peak = "print(next(x.split()[1] for x in open('/proc/self/status') if 'VmHWM' in x))"
    command = [sys.executable, "-W", "ignore", "-c", f"{code}\n{peak}"]
    options = {"check": True, "stdout": subprocess.PIPE, "text": True}
    seconds, done = timed(lambda: subprocess.run(command, env=os.environ | environment, **options))
    *lines, kilobytes = done.stdout.splitlines()
    return seconds, int(kilobytes) * 1024 / 1e6, lines


def heading(*names, packages=("duckdb",)):
    versions = ", ".join(f"{name} {version(name)}" for name in packages)
    print(f"\n{os.cpu_count()} cores, Python {platform.python_version()}, {versions}\n")
    row(*names)
    print("|---" * len(names) + "|")


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
