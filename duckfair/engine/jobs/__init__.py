"""A request on its own thread, which the plan feeds with rows. Start at `job.py`."""
