"""Max-Min: rows that meet the quotas, and whose least distance is as large as possible.

    objective  its algorithms, their factors, and its measures
    auto       the steps of `'auto'` and `'exact'`, for each effort. Start here
    budget     how much work each step may do
    state      what the steps share: the best sample, and the bound
    rounds     the local search, over candidates that change from round to round
    wide       the search among wide rows, where every distance is dear
    matrix     the search and the proof among a few hundred rows
    climb      the kernel of all three, with its ejection `chain` and that one's `neighbours`
    bounding   the steps that lower the bound
    crowding   the rest of the sample, once the least distance is settled; its kernel is `moves`
    proofs     upper bounds, and the search for the optimum

Three words recur. A *proxy* is what kernels compare in place of a distance, such as its square. A
*level* is a proxy that all pairs of a sample are to exceed, and two rows *conflict* if theirs does
not.
"""
