"""The most that the search for k-medoids may spend at each effort.

Work is counted in operations of about a nanosecond, so results repeat on any machine.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class MedoidBudget:
    pool: int
    """The rows that are drawn to stand for the table."""
    annealing_work: float
    """The ceiling of the search on a small pool."""
    patience: float
    """That search ends after this many times the work that led to its last gain, with no other."""
    starts: int
    """On a large pool, the most random starts for 100 medoids. Fewer medoids may have more."""
    agreement: float
    """The starts end once the best two differ by less than this share of the cost."""
    repeats: int
    """The most rounds of one kind."""
    least_gain: float
    """A round that gains less than this share of the cost is not repeated."""


BUDGETS = {
    "fast": MedoidBudget(
        pool=30_000,
        annealing_work=5e7,
        patience=0,
        starts=1,
        agreement=0.005,
        repeats=2,
        least_gain=0.003,
    ),
    "balanced": MedoidBudget(
        pool=150_000,
        annealing_work=2e8,
        patience=0.7,
        starts=2,
        agreement=0.001,
        repeats=3,
        least_gain=0.003,
    ),
    "thorough": MedoidBudget(
        pool=1_000_000,
        annealing_work=6e9,
        patience=20,
        starts=8,
        agreement=0.00001,
        repeats=9,
        least_gain=0.00001,
    ),
}
