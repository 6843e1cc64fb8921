"""An `'auto'` is an ordered table of steps, each of which runs if it has a reason to."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Generic, TypeVar

from duckfair.solve.problem import Problem

State = TypeVar("State")


@dataclass(frozen=True)
class Step(Generic[State]):
    name: str
    """As `explain` shows it."""
    why: Callable[[State], str | bool | None]
    """A clause with the figures that call for the step, or something false to pass it over."""
    run: Callable[[State], None]


def follow(steps: Iterable[Step[State]], state: State, problem: Problem) -> None:
    for step in steps:
        if why := step.why(state):
            problem.runner.announce(step.name)
            step.run(state)
            problem.note(step.name, str(why))


@dataclass(frozen=True)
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
