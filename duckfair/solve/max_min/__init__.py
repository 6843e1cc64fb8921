"""Max-Min: rows that meet the quotas, and whose least distance is as large as possible.

objective   its algorithms, their factors, and its measures
auto        the steps of `'auto'` and `'exact'`, in order
rounds      the local search among narrow rows, over changing candidates
wide        the local search among wide rows, where every distance is dear
matrix      the search and the proof among a few hundred rows
climb       the kernel under all three: a rising level, an ejection `chain`, and its `neighbours`
crowding    the rest of the sample, once the least distance is settled; its kernel is `moves`
proofs      upper bounds, and the search for the optimum
"""
