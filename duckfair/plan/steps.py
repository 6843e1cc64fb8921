"""What a request did, step by step. docs/reference/report.md lists the steps' names."""

import logging
import time
from collections.abc import Iterable
from dataclasses import dataclass

_LOGGER = logging.getLogger("duckfair")


@dataclass(frozen=True)
class Step:
    """One step of a request: its name, the figures that decided on it, its rows and its time."""

    step: str
    why: str
    rows: int
    seconds: float


class Trace:
    """The steps of one sample, which began `seconds` ago."""

    def __init__(self, seconds: float = 0) -> None:
        self._notes: list[tuple[str, str, int, float]] = []  # Cheaper than `Step`s.
        self._last = time.perf_counter() - seconds

    @property
    def steps(self) -> tuple[Step, ...]:
        return tuple(Step(*note) for note in self._notes)

    def add(self, name: str, why: str, rows: int) -> None:
        """Note a step that has just ended. It took all the time since the one before it."""
        now = time.perf_counter()
        self._notes.append((name, why, int(rows), now - self._last))
        self._last = now
        _LOGGER.debug("%s: %s (%d rows, %.3f s)", *self._notes[-1])


def summed_up(steps: Iterable[Step]) -> tuple[Step, ...]:
    """Each kind of step once, with its first reason, and its rows and seconds added up."""
    kinds: dict[str, list[Step]] = {}
    for step in steps:
        kinds.setdefault(step.step, []).append(step)
    return tuple(
        Step(name, own[0].why, sum(s.rows for s in own), sum(s.seconds for s in own))
        for name, own in kinds.items()
    )
