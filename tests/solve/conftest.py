import pytest

from duckfair.plan import routes


@pytest.fixture
def route():
    """Brute force needs small problems, which would otherwise all be solved on their matrix."""
    return "memory"


@pytest.fixture(autouse=True)
def _on_route(route):
    with routes.forced(route):
        yield
