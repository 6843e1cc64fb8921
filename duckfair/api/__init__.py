"""The Python face. `duckfair` re-exports all of it."""

from duckfair.api.arrays import farthest_first, select
from duckfair.api.results import Centers, Medoids, RepresentativeSample, Sample, Selection
from duckfair.api.splits import Split
from duckfair.api.tables import k_center, k_medoids, representative_sample, sample, split
from duckfair.engine.registration import connect, register
from duckfair.pipeline.report.fields import GroupReport, Report

__all__ = [
    "Centers",
    "GroupReport",
    "Medoids",
    "Report",
    "RepresentativeSample",
    "Sample",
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
