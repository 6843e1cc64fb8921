import pytest


@pytest.fixture
def path():
    """Brute force needs small problems, which `solve/small` would take from the general search."""
    return "general"


@pytest.fixture(autouse=True)
def _on_path(path, monkeypatch):
    if path == "general":
        monkeypatch.setattr("duckfair.solve.small.batch.MOST_SMALL_ROWS", 0)
