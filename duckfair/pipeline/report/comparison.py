"""A weighted sample beside its table, column by column, for the summary."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from duckfair.pipeline.encode.encoder import Encoder
from duckfair.pipeline.report.fields import Comparison
from duckfair.scan import Array
from duckfair.scan.distance.points import Kind
from duckfair.scan.distance.space import Space

_MOST_COLUMNS = 12  # As many as a summary shows.


class Weighted(NamedTuple):
    space: Space
    weights: Array


def comparisons(
    encoder: Encoder, table: list[Weighted], sample: Weighted
) -> tuple[Comparison, ...]:
    """Each number's mean, and each label column's commonest share. Vectors are left out."""
    if not (encoder.metric.linear or encoder.metric.kind in (Kind.GOWER, Kind.GOWER_SETS)):
        return ()
    starts = np.cumsum([0, *(len(each.low) for each in encoder.ranges)]).tolist()
    columns = [
        (place, j)
        for place, (j, each) in enumerate(zip(starts, encoder.ranges, strict=False))
        if len(each.low) == 1 and encoder.weights[j]
    ]
    found = (_compared(encoder, place, j, table, sample) for place, j in columns[:_MOST_COLUMNS])
    return tuple(filter(None, found))


def _compared(
    encoder: Encoder, place: int, j: int, table: list[Weighted], sample: Weighted
) -> Comparison | None:
    """For the column at `place`, which is element `j` of a point. NULLs do not count."""

    def column_of(parts: list[Weighted]) -> tuple[Array, Array]:
        values = np.concatenate([each.space.values[:, j] for each in parts], dtype=float)
        weights = np.concatenate([each.weights for each in parts])
        present = ~encoder.absent(values, j) & (weights > 0)
        return values[present], weights[present]

    column, both = encoder.ranges[place], [column_of(table), column_of([sample])]
    if not len(both[1][0]):
        return None
    if book := encoder.codebooks.get(place):
        code = int(np.bincount(both[0][0].astype(int), both[0][1]).argmax())
        shares = [float(np.average(codes == code, weights=weights)) for codes, weights in both]
        label = list(book.codes)[code].decode(errors="replace")
        return Comparison(column.name, shares[0], shares[1], label=label)
    alone = replace(
        encoder,
        ranges=[column],
        centres=encoder.centres[[j]],
        spreads=encoder.spreads[[j]],
        weights=encoder.weights[[j]],
        rankings={0: encoder.rankings[j]} if j in encoder.rankings else {},
    )
    means = [
        float((alone.decode(values[:, None])[:, 0] * (weights / weights.sum())).sum())
        for values, weights in both
    ]
    return Comparison(column.name, means[0], means[1], temporal=column.temporal)
