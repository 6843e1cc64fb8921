"""Thinning's algorithm, and its part of the report."""

from typing import Any

from duckfair.errors import QuotaError, listing
from duckfair.messages import Message
from duckfair.request.quotas import describe
from duckfair.solve.objective import Algorithm, Measures, Objective, Result
from duckfair.solve.thinning.search import thin_problem


def _measure(result: Result) -> Measures:
    options = result.options
    counts = zip(result.groups, result.picked, strict=True)
    short = [f"{n:,} of {describe(quota.key)}, not {quota}" for quota, n in counts if n < quota.low]
    found = f"thinning to {options.min_distance:g} leaves {listing(short)}"
    if short and not options.allows_shortfall:
        raise QuotaError(
            f"{found}.",
            lambda say: f"Lower it, or use {say.setting('shortfall', 'shrink')}.",
            about="min_distance",
        )
    fields: dict[str, Any] = {"optimal": False, "guarantee": None}
    if result.scores is not None:
        fields |= {"total_score": float(result.scores.sum()), "min_distance": options.min_distance}
    warnings = [Message("too few after thinning", f"{found}.", about="shortfall")] if short else []
    return Measures(fields, warnings)


THINNING = Objective(
    (Algorithm("auto", thin_problem),),
    _measure,
    covering=True,
    merges_groups=False,
    reorders=False,
)
