"""From batches of rows to a sample and its report, whatever the rows come from. See `run.py`."""
