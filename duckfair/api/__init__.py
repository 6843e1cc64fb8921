"""The Python face. `duckfair` re-exports all of it."""

from duckfair.api.arrays import farthest_first, select
from duckfair.api.results import Centers, Medoids, Sample, Selection
from duckfair.api.tables import k_center, k_medoids, sample
from duckfair.engine.registration import connect, register
from duckfair.pipeline.report.fields import GroupReport, Report

__all__ = [
    "Centers",
    "GroupReport",
    "Medoids",
    "Report",
    "Sample",
    "Selection",
    "connect",
    "farthest_first",
    "k_center",
    "k_medoids",
    "register",
    "sample",
    "select",
]
