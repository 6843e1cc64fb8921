"""The most that the search for k-medoids may spend at each effort."""

from typing import NamedTuple


class MedoidBudget(NamedTuple):
    pool: int
    """The rows that are drawn to stand for the table."""
    annealing_work: float
    """The ceiling of the search on a small pool."""
    patience: float
    """That search ends after this many times the work that led to its last gain, with no other."""
    starts: int
    """On a large pool, the most random starts for 100 medoids. Fewer medoids may have more."""
    least_gain: float
    """Rounds end with one that gains less than this share, and starts once two are that close."""


BUDGETS = {
    "fast": MedoidBudget(pool=30_000, annealing_work=5e7, patience=0, starts=1, least_gain=0.01),
    "balanced": MedoidBudget(150_000, annealing_work=2e8, patience=0.7, starts=2, least_gain=0.003),
    "thorough": MedoidBudget(1_000_000, annealing_work=6e9, patience=20, starts=8, least_gain=1e-4),
}
