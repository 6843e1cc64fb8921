"""The most that the search for k-center may spend at each effort.

Work is counted in operations of about a nanosecond, so results repeat on any machine.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class CentreBudget:
    all_rows_work: float
    """The ceiling of the search among all rows."""
    patience: float
    """That search ends after this many times the work that led to its last gain, with no other."""
    rounds: int
    rounds_work: float
    """The ceilings of the search in rounds. The work is for 100 centres."""
    idle_rounds: int
    """That search ends after so many rounds in a row with no gain."""
    pool: int
    """The rows from which the rounds draw their candidates."""
    bound_work: float
    """The ceiling of the lower bound."""


# `benchmarks/ablation.py --effort` shows what each buys.
BUDGETS = {
    "fast": CentreBudget(
        all_rows_work=1e8,
        patience=0.5,
        rounds=3,
        rounds_work=4e8,
        idle_rounds=1,
        pool=20_000,
        bound_work=0,
    ),
    "balanced": CentreBudget(
        all_rows_work=6e8,
        patience=2,
        rounds=8,
        rounds_work=1e9,
        idle_rounds=3,
        pool=100_000,
        bound_work=3e8,
    ),
    "thorough": CentreBudget(
        all_rows_work=6e9,
        patience=50,
        rounds=64,
        rounds_work=6e9,
        idle_rounds=24,
        pool=240_000,
        bound_work=6e9,
    ),
}
