"""What each `effort` buys. Everything is counted in steps or operations, so results repeat."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Effort:
    stages: tuple[tuple[int, int], ...]
    """For each stage of the search, the number of climbers and the rounds that each runs."""
    pool: int
    """The rows, beyond the GMM picks, from which rounds draw new candidates."""
    work: float
    """The operations that a climber may spend. Only wide rows or a large k use them up."""
    box_work: float = 0
    """The operations that may be spent to tighten the upper bound."""

    @property
    def rounds(self) -> int:
        return sum(rounds for _, rounds in self.stages)

    def work_for(self, k: int) -> float:
        return self.work * min(max(k / 100, 1), 8)


EFFORTS = {
    "fast": Effort(((1, 3),), pool=10_000, work=2e8),
    "balanced": Effort(((2, 8),), pool=50_000, work=5e8),
    "thorough": Effort(((8, 8), (4, 16), (2, 40)), pool=120_000, work=3e9, box_work=4e9),
}
