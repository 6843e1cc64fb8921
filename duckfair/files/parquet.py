"""Read Parquet files, whose columns come with their types."""

from collections.abc import Sequence

from duckfair.files.opening import Column, Content, Opening, RawTable
from duckfair.files.sql import literals, one_row
from duckfair.files.unpacking import File


def read(files: Sequence[File], opening: Opening) -> RawTable:
    """Describe the rows of Parquet files, with the widest type that each column has in any."""
    scan = f"read_parquet({literals(file.path for file in files)}, union_by_name = true)"
    names = [name for name, *_ in opening.con.execute(f"DESCRIBE FROM {scan}").fetchall()]
    columns = [Column(f"k{place}", name, Content.TYPED) for place, name in enumerate(names)]
    return RawTable(f"FROM {scan} AS file({', '.join(column.key for column in columns)})", columns)


def share_schema(files: Sequence[File], opening: Opening) -> bool:
    """Tell whether a plain glob reads them right: DuckDB casts every file to the first's types."""
    (schemas,) = one_row(
        opening.con,
        "SELECT count(DISTINCT fields) FROM (SELECT list_sort(list((name, type, converted_type, "
        "logical_type, scale, precision))) AS fields FROM parquet_schema(?) GROUP BY file_name)",
        [str(file.path) for file in files],
    )
    return bool(schemas == 1)
