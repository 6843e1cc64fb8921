"""How far apart is enough: `min_distance` and `spread`."""

import numpy as np

from duckfair.errors import QuotaError
from duckfair.scan import Array

DEFAULT_SPREAD = 0.5


def between(top: Array, widest: Array, spread: float | None) -> Array:
    """The distance that `spread` asks for, from the top sample's diversity to the widest found."""
    widest, share = np.maximum(top, widest), DEFAULT_SPREAD if spread is None else spread
    paired = np.isfinite(widest)  # One row has no pair, and so nothing is asked of it.
    top, widest = np.where(paired, top, 0), np.where(paired, widest, 0)
    return np.asarray(widest if share == 1 else np.minimum(widest, top + share * (widest - top)))


def out_of_reach(asked: float, reached: float, bound: float, impossible: bool) -> QuotaError:
    proof = (
        "No sample that meets the quotas reaches it"
        if impossible or bound < asked
        else "It is not proven impossible, so effort 'thorough' may reach it"
    )
    proof += f"; none passes {bound:.6g}." if bound < asked else "."
    return QuotaError(
        f"min_distance: {asked:.6g} was asked for, but the search reached {reached:.6g}. {proof} "
        "Lower it or k, or leave k out to get as many rows as fit."
    )
