"""An `'auto'` is a list of steps, each of which runs if it applies."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Generic, TypeVar

from duckfair.solve.problem import Problem

State = TypeVar("State")


@dataclass(frozen=True, eq=False)
class SearchStep(Generic[State]):
    name: str
    """As `explain` shows it."""
    run: Callable[[State], str]
    """Does the step, and returns a clause for `explain` with its figures and what ended it."""
    applies: Callable[[State], bool] = lambda _: True


def run_steps(steps: Iterable[SearchStep[State]], state: State, problem: Problem) -> None:
    for step in steps:
        if step.applies(state):
            problem.runner.announce(step.name)
            problem.note(step.name, step.run(state))
