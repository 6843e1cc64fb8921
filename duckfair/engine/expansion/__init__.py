"""The SQL that a call expands to. Start at `query.py`."""
