"""Fixtures that save a small file and read it back through `open_table`."""

import duckdb
import pytest

from duckfair.files.options import ReadOptions
from duckfair.files.read.context import Role, Roles
from duckfair.files.read.table import open_table
from duckfair.files.write.formats import write_rows


class Read:
    """What `open_table` made of a file. Indexing gives a column's values."""

    def __init__(self, path, measured=(), named=(), tags=(), metric="euclidean", **options):
        with duckdb.cursor() as con:
            roles = Roles({Role.DISTANCE: measured, Role.TAGS: tags, Role.LABEL: named}, metric)
            with open_table(con, str(path), roles, ReadOptions(**options), "#") as self.opened:
                rows = con.sql("FROM query_table(?)", params=[self.opened.table])
                self.types = dict(zip(rows.columns, map(str, rows.types), strict=True))
                self.table, self.records = self.opened.restore(rows.to_arrow_table())
        self.columns = self.table.to_pydict()
        self.warnings = tuple(map(str, self.opened.warnings))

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


@pytest.fixture
def written(tmp_path_factory):
    def write(rows, output_format):
        write_rows(rows, None, path := tmp_path_factory.mktemp("out") / "rows", output_format)
        return path.read_bytes()

    return write
