"""The most that the search for k-center may spend at each effort."""

from typing import NamedTuple


class CentreBudget(NamedTuple):
    work: float
    """The ceiling of the search for the centres."""
    patience: float
    """How long it goes on with no gain: in rounds, or in times the work up to its last gain."""
    bound_work: float
    """The ceiling of the lower bound."""


# `benchmarks/ablation.py --effort` shows what each buys.
BUDGETS = {
    "fast": CentreBudget(work=4e8, patience=0.5, bound_work=0),
    "balanced": CentreBudget(work=1e9, patience=2, bound_work=3e8),
    "thorough": CentreBudget(work=8e9, patience=30, bound_work=6e9),
}
