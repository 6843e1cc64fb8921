"""Small, varied, fair samples from big tables, as DuckDB table functions.

Names load on first use, so that importing the package does not import DuckDB.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from duckfair.errors import (
    ArgumentError,
    DataError,
    Error,
    LimitError,
    QuotaError,
    SampleWarning,
)

if TYPE_CHECKING:
    from duckfair.api import (
        Centers,
        GroupReport,
        Medoids,
        Report,
        RepresentativeSample,
        Sample,
        Selection,
        Split,
        connect,
        farthest_first,
        k_center,
        k_medoids,
        register,
        representative_sample,
        sample,
        select,
        split,
    )

__version__ = "0.3.0"
__all__ = [
    "ArgumentError",
    "Centers",
    "DataError",
    "Error",
    "GroupReport",
    "LimitError",
    "Medoids",
    "QuotaError",
    "Report",
    "RepresentativeSample",
    "Sample",
    "SampleWarning",
    "Selection",
    "Split",
    "connect",
    "farthest_first",
    "k_center",
    "k_medoids",
    "register",
    "representative_sample",
    "sample",
    "select",
    "split",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'duckfair' has no attribute {name!r}")
    # SQL needs none of the code for frames and files.
    module = "engine.registration" if name in ("connect", "register") else "api"
    return getattr(import_module(f"duckfair.{module}"), name)


def __dir__() -> list[str]:
    return __all__
