"""How the searches count their work, and the sizes that they share.

*Work* is counted in operations of about a nanosecond. No clock is read, so a search gives the same
rows on any machine.
"""

# A kernel returns to Python after so much, so that Ctrl-C and the time limit are heard.
CHECKPOINT_WORK = 3e7

# About what Python spends round one call of a kernel. It is most of a tiny problem's work.
CALL_WORK = 1e5

# Long passes take so many numbers at a time, which stay in the cache and need no copy of the table.
NUMBERS_AT_A_TIME = 1 << 18

# The most entries in a graph of close pairs. They take 12 bytes each, and so 400 MB.
MOST_ENTRIES = 1 << 25

# The budgets are for a sample of this many rows.
USUAL_K = 100

# A limit for a search that something else must end.
ENDLESS = 1e18
