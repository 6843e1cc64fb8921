"""The SQL that a call expands to, which is called its plan. Its steps come in this order:

reading         the source's rows, each with an id
query           the job is opened, and fed in turns; this file also puts the plan together
reductions/     before the turns, DuckDB may reduce a large table to the rows that the job needs
fetching        from the job's outcome to the result
replies         the values that the UDFs hand to those steps

tests/engine/test_duckdb_assumptions.py lists all that they assume about DuckDB.
"""
