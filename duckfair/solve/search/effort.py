"""What each `effort` buys. Everything is counted in steps or operations, so results repeat.

*Work* is counted in operations of about a nanosecond.
"""

from dataclasses import dataclass, replace

import numpy as np

_WAVE_STAGES = ((2, 2),)  # New candidates gain more than further rounds on the same ones.
_AFTER_PROOF_STAGES = ((2, 16),)
_WAVE_WORK = 2e6, 3e7  # A wave climbs for as long as its draw took, within these.
# On cells, rounds grow with the table as the time to read it does, so that more rows give more.
_CELL_ROUNDS = (1e6, 1e7, 1e8), (3, 5, 10)


@dataclass(frozen=True)
class Effort:
    stages: tuple[tuple[int, int], ...]
    """For each stage of the search, the number of climbers and the rounds that each runs."""
    pool: int
    """The rows, beyond the GMM picks, from which rounds draw new candidates."""
    work: float
    """The work that a climber may spend. Only wide rows or a large k use it up."""
    waves: int
    wave_width: int
    """A wave's candidates, for each row of the sample."""
    wave_pool: int
    """The rows from which the first wave draws them."""
    brief_on_cells: bool = False
    """Whether a pool of a grid's cells gets fewer rounds. It has the tails, which gains as much."""
    persistent: bool = False
    """Whether the search goes on where it has stopped gaining."""
    core: int = 1
    """A round has this many times the usual farthest-first candidates."""
    opening: str | None = None
    """The effort of a shorter search that goes before the proofs, which may leave no more to do."""
    cover_work: float = 0
    """The work for a bound by covering."""
    proof_work: float = 0
    most_freedom: float = 0
    """The work for finding and proving the optimum, where `exact.freedom` is at most this."""
    centre_work: float = 0
    """The work of the k-center search once it holds all rows."""

    @property
    def rounds(self) -> int:
        return sum(rounds for _, rounds in self.stages)

    def work_for(self, k: int) -> float:
        """A sample of over 100 rows gets more, up to 8 times as much."""
        return self.work * min(max(k / 100, 1), 8)

    def after_proof(self) -> "Effort":
        """For a sample so small that a proof was tried, and its rounds are cheap."""
        stages = self.stages if self.persistent else _AFTER_PROOF_STAGES
        return replace(self, stages=stages, brief_on_cells=False, core=3)

    def on_cells(self, rows: int) -> "Effort":
        """For a pool of the cells of a table of so many rows."""
        if not self.brief_on_cells:
            return self
        rounds = round(np.interp(np.log(rows), np.log(_CELL_ROUNDS[0]), _CELL_ROUNDS[1]))
        return replace(self, stages=((self.stages[0][0], rounds),))

    def for_wave(self, k: int, rows: int, pair_work: float) -> "Effort":
        """What the climbers get in a wave that drew from so many rows."""
        work = float(np.clip(rows * k * pair_work, *_WAVE_WORK))
        return replace(self, stages=_WAVE_STAGES, work=work * self.work / EFFORTS["balanced"].work)


EFFORTS = {
    "fast": Effort(((1, 3),), pool=10_000, work=2e8, waves=1, wave_width=3, wave_pool=30_000),
    "balanced": Effort(
        ((2, 8),), pool=50_000, work=5e8, waves=2, wave_width=6, wave_pool=150_000,
        brief_on_cells=True,
        opening="fast", cover_work=5e7, proof_work=3e8, most_freedom=48, centre_work=6e8,
    ),
    "thorough": Effort(
        ((8, 8), (4, 16), (2, 40)), pool=120_000, work=3e9,
        waves=8, wave_width=12, wave_pool=1_000_000, persistent=True,
        opening="balanced", cover_work=2e9, proof_work=4e9, most_freedom=90, centre_work=6e9,
    ),
}  # fmt: skip

POLISH = replace(EFFORTS["fast"], stages=((1, 1),))
"""For a sample that a proof has come upon."""
