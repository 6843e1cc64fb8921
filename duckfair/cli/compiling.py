"""`duckfair compile`: fill the cache of kernels, so that no request has to."""

import multiprocessing
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from duckfair.cli.messages import tell
from duckfair.cli.rehearsals import REHEARSALS
from duckfair.errors import Error, SampleWarning, listing
from duckfair.scan import disk
from duckfair.scan.runner import usable_cores


def compile_kernels() -> None:
    folder, started = _writable_folder(), time.perf_counter()
    tell(f"Compiling kernels into {folder} ...")
    # Numba compiles on one thread at a time, and a fork is not safe once Arrow has threads.
    processes, context = min(usable_cores(), len(REHEARSALS)), multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(processes, context) as pool:
        lost = sum(pool.map(_rehearse, range(len(REHEARSALS))))
    if lost:
        raise Error(f"Some kernels could not be saved in {str(folder)!r}. Is its disk full?")
    tell(f"All are ready, after {time.perf_counter() - started:.0f} s.")


def _writable_folder() -> Path:
    if (probe := disk.write(disk.folders(), "probe.tmp", b"")) is None:
        raise Error(
            f"Kernels cannot be saved in {listing([repr(str(each)) for each in disk.folders()])}. "
            "Set NUMBA_CACHE_DIR to a folder that can be written."
        )
    probe.unlink(missing_ok=True)
    return probe.parent


def _rehearse(number: int) -> bool:
    """Run one list of requests, and say whether a kernel could not be saved."""
    disk.DiskCache.quiet = True
    with warnings.catch_warnings(action="ignore", category=SampleWarning):
        for request in REHEARSALS[number]:
            request()
    return disk.DiskCache.lost
