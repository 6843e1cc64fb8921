"""The table functions, inside DuckDB.

registration    the macros and UDFs, put on a connection
udfs            what the macros and the plan call
execute         a plan run for a Python caller; `shards` does the same for a cluster's task
jobs/           a request on its own thread, which the plan feeds with rows
expansion/      the SQL that a call expands to
columns/        the columns that leave DuckDB: checked, selected, and decoded from Arrow
sources/        what a table's name or path stands for
template        SQL with placeholders, so that users' text never becomes SQL
"""
