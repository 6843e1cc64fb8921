"""k-center: centres that meet the quotas, and leave no row far from one.

objective  its algorithms, their factors, and its measures
auto       the steps of `'auto'` and `'exact'`, in order
search     shrinks the radius, with the kernel `cover`
rounds     does so among more rows than can have their close pairs listed
remote     rows that no centre can help
weighing   a lower bound on the radius, with the kernel `shifting`
exact      the least radius
"""
