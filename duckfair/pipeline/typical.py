"""What medoids stand for: how many rows each, and at what mean distance. It covers every row."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from duckfair.pipeline.measure import Picks
from duckfair.pipeline.read.batch import Batch, Source
from duckfair.scan import Array
from duckfair.scan.runner import Runner
from duckfair.scan.space import Space

_PIECE = 1 << 18  # Numbers that are measured at a time, so that they stay in the cache.


def largest_first(picks: Picks, table: Source | list[Space], runner: Runner) -> Picks:
    """Give each row of the table to its nearest pick, and order the picks by how many they get."""
    if not len(picks.rows):
        return picks
    runner.announce("counting the rows that each medoid stands for")
    if isinstance(table, list):
        parts = [_tally(picks, table, runner)]
    else:
        parts = table.map(partial(_tally_batches, picks), runner)
    sizes = np.sum([sizes for sizes, _ in parts], axis=0)
    # A pick stands for itself, even if another is a copy of it.
    sizes += 1 - _tally(picks, [picks.rows.space], runner)[0]
    order = np.argsort(-sizes, kind="stable")
    places = np.argsort(order)
    return replace(
        picks,
        rows=picks.rows[order],
        nearest=None,
        closest=picks.closest and (int(places[picks.closest[0]]), int(places[picks.closest[1]])),
        repeats=None if picks.repeats is None else places[picks.repeats],
        precedence=places,
        sizes=sizes[order],
        mean_distance=sum(total for _, total in parts) / int(sizes.sum()),
    )


def _tally_batches(picks: Picks, batches: Iterator[Batch], runner: Runner) -> tuple[Array, float]:
    return _tally(picks, map(picks.formulation.encoder.encode, filter(len, batches)), runner)


def _tally(picks: Picks, spaces: Iterable[Space], runner: Runner) -> tuple[Array, float]:
    """The rows that each pick is nearest to, and the sum of their distances as users read it."""
    sizes, total = np.zeros(len(picks.rows), np.int64), 0.0

    def measure(piece: Space) -> tuple[Array, Array]:
        nearest, distances = picks.nearest_to(piece, runner)
        return np.bincount(nearest, minlength=len(sizes)), distances

    for space in filter(len, spaces):
        step = max(_PIECE // space.width, len(sizes))
        parts = runner.map(measure, [space[at : at + step] for at in range(0, len(space), step)])
        sizes += sum(counts for counts, _ in parts)
        total += _sum([distances for _, distances in parts])
    return sizes, total


def _sum(parts: list[Array]) -> float:
    """A sum that is rounded alike in any order: that of each value's top 60 bits, as integers."""
    exponent, total = math.frexp(max(part.max() for part in parts))[1], 0
    for part in parts:
        whole = np.ldexp(part, 60 - exponent).astype(np.int64)
        total += (int((whole >> 30).sum()) << 30) + int((whole & (2**30 - 1)).sum())
    return math.ldexp(total, exponent - 60)
