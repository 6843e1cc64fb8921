"""The columns that leave DuckDB: checked, selected, and decoded from Arrow."""
