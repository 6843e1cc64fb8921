"""k-center: centres that meet the quotas, and leave no row far from one.

    objective  its algorithms, their factors, and its measures
    auto       the steps of `'auto'` at each effort, and of `'exact'`
    budget     the most that each effort may spend
    search     the best centres so far, which the steps improve
    all_rows   shrinks the radius with every row as a candidate and a witness
    rounds     shrinks it among more rows than can have their close pairs listed
    cover      the kernel of both
    remote     rows that no centre can help
    bound      a lower bound on the radius, with the kernel `dual`
    exact      the least radius

A *candidate* is a row that may become a centre, and a *witness* is a row that must be covered.
Centres *cover* a row at a radius if it is that close to one of them, or to a kept row.
"""
