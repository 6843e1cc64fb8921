"""What each `effort` buys. Everything is counted in steps or operations, so results repeat."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Effort:
    stages: tuple[tuple[int, int], ...]
    """For each stage of the search, the number of lanes and the rounds that each runs."""
    pool: int
    """The rows, beyond the GMM picks, from which rounds draw new candidates."""
    work: float
    """The operations that a lane may spend. Only wide rows or a large k use them up."""
    box_work: float = 0
    """The operations that may be spent to tighten the upper bound."""

    @property
    def rounds(self) -> int:
        return sum(rounds for _, rounds in self.stages)

    def work_for(self, k: int) -> float:
        return self.work * min(max(k / 150, 1), 5)


EFFORTS = {
    "fast": Effort(((1, 3),), pool=10_000, work=2e8),
    "balanced": Effort(((2, 12),), pool=50_000, work=1e9),
    "thorough": Effort(((8, 12), (4, 24), (2, 60)), pool=150_000, work=8e9, box_work=4e9),
}
