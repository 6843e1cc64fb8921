"""How a request is carried out, and why.

routes  which way the rows take to the solver, with every threshold that decides it
steps   the record of what was done, which `explain` shows
"""
