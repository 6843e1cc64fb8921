import pytest

from duckfair.plan import routes
from duckfair.solve.max_min import rounds


@pytest.fixture
def route():
    """Brute force needs small problems, which would otherwise all be solved on their matrix."""
    return "memory"


@pytest.fixture(autouse=True)
def _on_route(route):
    with routes.forced(route):
        yield


@pytest.fixture
def no_search(monkeypatch):
    """Max-Min's local search finds nothing, so that it cannot hide a fault in another step."""

    def unimproved(_pool, _core, rows, *_):
        return rounds.Improvement(rows, len(rows), "it is off")

    monkeypatch.setattr(rounds, "improve", unimproved)
