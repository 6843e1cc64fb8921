from contextlib import suppress

import pytest

import duckfair


@pytest.fixture
def con():
    """A connection with `line`, whose best samples are plain to see, and `cloud`, whose are not."""
    with duckfair.connect() as con:
        con.execute("""
            CREATE TABLE line AS SELECT x, x % 2 = 0 AS even FROM range(11) AS t(x);
            CREATE TABLE cloud AS
            SELECT id, hash(id, 'x') % 1000003 / 1e6 AS x, hash(id, 'y') % 1000003 / 1e6 AS y,
                   CASE WHEN id < 150 THEN 'a' WHEN id < 250 THEN 'b' ELSE 'c' END AS g
            FROM range(300) AS t(id)
        """)
        yield con


@pytest.fixture
def symlink():
    """Make a symbolic link, or skip the test. On Windows, a link takes a privilege."""

    def make(link, target):
        with suppress(OSError):
            link.symlink_to(target)
        if not link.is_symlink():  # Wine reports success and makes nothing.
            pytest.skip("this system makes no symbolic links")

    return make
