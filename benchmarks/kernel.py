"""`farthest_first` against the best of fpsample's exact methods."""

from functools import partial

import fpsample
import numpy as np
from common import heading, row, side_by_side
from datasets import FLIGHTS, clustered, flights, uniform

import duckfair

SHAPES = [
    (1_000_000, 3, 100),
    (1_000_000, 3, 1000),
    (1_000_000, 6, 100),
    (500_000, 25, 100),
    (50_000, 384, 100),
]


def compare(name, points, k):
    peers = [partial(fpsample.fps_sampling, points, k, start_idx=0)]
    if points.shape[1] <= 8:  # The k-d methods take no more columns.
        bucket = partial(fpsample.bucket_fps_kdline_sampling, points, k, start_idx=0)
        # The plain method costs k passes, and is never the best at a larger k.
        peers = peers * (k <= 100) + [partial(bucket, h=height) for height in (5, 7, 9)]
    ours, *theirs = side_by_side([partial(duckfair.farthest_first, points, k), *peers])
    shape, best = "{:,} x {}".format(*points.shape), min(theirs)
    row(name, shape, k, f"{ours:.3f}", f"{best:.3f}", f"{best / ours:.1f}")


if __name__ == "__main__":
    columns = "Data", "Shape", "k", "duckfair (s)", "fpsample (s)", "Times as fast"
    heading(*columns, packages=("fpsample",))
    for make in (uniform, clustered):
        for rows, width, k in SHAPES:
            compare(make.__name__, make(rows, width), k)
    real = flights()[FLIGHTS].to_numpy(np.float32)
    compare("flights", np.ascontiguousarray(real[:, :3]), 100)
    compare("flights", np.ascontiguousarray(real[:, :3]), 1000)
    compare("flights", np.ascontiguousarray(real), 100)
