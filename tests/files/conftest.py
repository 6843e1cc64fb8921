"""Fixtures that save a small file and read it back through `open_table`."""

import duckdb
import pytest

from duckfair.files import ReadOptions, open_table


class Read:
    """What `open_table` made of a file. Indexing gives a column's values."""

    def __init__(self, path, measured=(), named=(), tags=(), **options):
        with duckdb.cursor() as con:
            asked = {"measured": measured, "named": named, "options": ReadOptions(**options)}
            with open_table(con, str(path), tags=tags, origin_column="#", **asked) as self.opened:
                rows = con.sql("FROM query_table(?)", params=[self.opened.table])
                self.types = dict(zip(rows.columns, map(str, rows.types), strict=True))
                self.table, self.records = self.opened.restore(rows.to_arrow_table())
        self.columns = self.table.to_pydict()
        self.warnings = self.opened.warnings

    def __getitem__(self, name):
        return self.columns[name]


@pytest.fixture(scope="session")
def read_path():
    return Read


@pytest.fixture
def read(tmp_path):
    def save_and_read(content, measured=(), named=(), *, name="rows.csv", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return Read(path, measured, named, **options)

    return save_and_read
