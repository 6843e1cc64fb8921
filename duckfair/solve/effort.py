"""What each `effort` buys. Everything is counted in steps or operations, so results repeat.

*Work* is counted in operations of about a nanosecond.
"""

from dataclasses import dataclass, replace

import numpy as np

_DRAW_STAGES = ((2, 2),)  # New candidates gain more than further rounds on the same ones.
_AFTER_PROOF_STAGES = ((2, 16),)
_DRAW_WORK = 2e6, 3e7  # Wide rows are searched for as long as their draw took, within these.
_FEWEST_ROWS = 64  # A smaller matrix gets the budgets of this many rows.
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
    draws: int
    """How many times the search among wide rows draws its candidates,"""
    draw_width: int
    """how many it draws for each row of the sample,"""
    draw_pool: int
    """and from how many rows the first time."""
    score_work: float
    """The work of the search for the highest total, for a sample of up to 20 rows."""
    matrix_steps: float = 3
    matrix_proof_work: float = 2000
    """On a matrix of all pairs: the chain's steps and the proof's work, per `matrix_size`."""
    levels: int = 3
    """How many times the search goes on to the next least distance."""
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

    def for_draw(self, k: int, rows: int, pair_work: float) -> "Effort":
        """What the climbers get on candidates that were drawn from so many rows."""
        work = float(np.clip(rows * k * pair_work, *_DRAW_WORK))
        return replace(self, stages=_DRAW_STAGES, work=work * self.work / EFFORTS["balanced"].work)


def matrix_size(k: int, rows: int) -> int:
    """Picks times rows, by which the budgets of a small problem grow."""
    return k * max(rows, _FEWEST_ROWS)


EFFORTS = {
    "fast": Effort(
        stages=((1, 3),),
        pool=10_000,
        work=2e8,
        draws=1,
        draw_width=3,
        draw_pool=30_000,
        score_work=4e6,
        matrix_steps=1,
        levels=1,
        matrix_proof_work=0,
    ),
    "balanced": Effort(
        stages=((2, 8),),
        pool=50_000,
        work=5e8,
        draws=2,
        draw_width=6,
        draw_pool=150_000,
        score_work=2e7,
        brief_on_cells=True,
        opening="fast",
        cover_work=5e7,
        proof_work=3e8,
        most_freedom=48,
        centre_work=6e8,
    ),
    "thorough": Effort(
        stages=((8, 8), (4, 16), (2, 40)),
        pool=120_000,
        work=3e9,
        draws=8,
        draw_width=12,
        draw_pool=1_000_000,
        score_work=4e8,
        levels=8,
        persistent=True,
        opening="balanced",
        cover_work=2e9,
        proof_work=4e9,
        most_freedom=90,
        centre_work=6e9,
    ),
}

POLISH = replace(EFFORTS["fast"], stages=((1, 1),))
"""For a sample that a proof has come upon."""
