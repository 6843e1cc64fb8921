import shlex

import pytest
from click.testing import CliRunner

from duckfair.cli import main


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run a command in a folder that holds `line.csv`: x from 0 to 10, with two kinds of group."""
    monkeypatch.chdir(tmp_path)
    rows = (f"{x},{'odd' if x % 2 else 'even'},{x > 7}\n" for x in range(11))
    (tmp_path / "line.csv").write_text("x,parity,high\n" + "".join(rows))

    def run(command, *more, status=0, stdin=None):
        arguments = [*shlex.split(command), *more]
        result = CliRunner().invoke(main, arguments, input=stdin, catch_exceptions=False)
        assert result.exit_code == status, result.stderr
        return result

    return run
