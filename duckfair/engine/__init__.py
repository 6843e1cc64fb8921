"""All that knows DuckDB: the macros, the plan that they expand to, and the UDFs that it calls."""
