"""Best rows that differ: the highest total score, among samples with no two rows too close.

search     from a problem to its candidates, their conflicts and the answer
exchange   the kernel that frees a few picks at a time and fills their places anew
branching  the branch and bound that fills them, or with all of them free proves the optimum
distance   how far apart is enough
"""
