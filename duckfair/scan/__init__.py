"""Passes over rows: metrics, the compiled GMM kernel, and the threads that run it."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
