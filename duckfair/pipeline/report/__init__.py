"""What the user is told: the report, and the data for a plot."""
