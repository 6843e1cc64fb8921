"""Best rows that differ: the highest total score, among samples with no two rows too close.

objective   its algorithms and its measures
search      the steps of `'auto'` and `'exact'`, in order
budget      how much work each may do
total       the search at a given distance
candidates  which of many rows could be among the best
exchange    the kernel that frees a few picks at a time, and fills their places anew
branching   the branch and bound that fills them, or with all of them free proves the optimum
"""
