"""Chooses the version of the loops: the quickest that this processor can run."""

import os

from duckfair.errors import ArgumentError


cdef extern from "duckfair/scan/loops/loops.h":
    const Loops* portable_loops()
    const Loops* avx2_loops()
    const Loops* avx512_loops()

SETTING = "DUCKFAIR_INSTRUCTIONS"
_NAMES = "avx512", "avx2", "portable"
_in_use = None


cdef const Loops* _version(str name) noexcept:
    if name == "avx512":
        return avx512_loops()
    return avx2_loops() if name == "avx2" else portable_loops()


def available():
    """The versions that this processor can run, the quickest first."""
    return [name for name in _NAMES if _version(name) != NULL]


def in_use():
    return _in_use


def use(name):
    """Switch to a version. No request may be running."""
    global loops, _in_use
    if name not in available():
        raise ArgumentError(
            f"{SETTING}: {name!r} is not a set of instructions that this processor has. "
            f"Use one of {', '.join(map(repr, available()))}, or unset it."
        )
    loops = _version(name)[0]
    _in_use = name


use(os.environ.get(SETTING) or available()[0])
