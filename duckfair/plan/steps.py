"""What a request did, step by step. docs/sql.md lists the steps' names."""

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
        self.steps: list[Step] = []
        self._last = time.perf_counter() - seconds

    def add(self, name: str, why: str, rows: int) -> None:
        """Note a step that has just ended. It took all the time since the one before it."""
        now = time.perf_counter()
        self.steps.append(Step(name, why, int(rows), now - self._last))
        _LOGGER.debug("%s: %s (%d rows, %.3f s)", name, why, rows, now - self._last)
        self._last = now


def summed_up(steps: Iterable[Step]) -> tuple[Step, ...]:
    """Each kind of step once, with its first reason, and its rows and seconds added up."""
    kinds: dict[str, list[Step]] = {}
    for step in steps:
        kinds.setdefault(step.step, []).append(step)
    return tuple(
        Step(name, own[0].why, sum(s.rows for s in own), sum(s.seconds for s in own))
        for name, own in kinds.items()
    )
