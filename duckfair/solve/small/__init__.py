"""Small problems, any number at a time, each solved on its own matrix of distances.

For a few hundred rows, a call from Python costs more than the arithmetic. So every stage here is
one compiled loop over the problems, and a lone problem is a batch of one: it gets the same sample
as it would among others.

    batch    the problems, and the stages in order
    spread   the kernels for Max-Min: greedy, ejection chain and bound
    scoring  the kernels that hand a problem with scores to `solve/score`
"""
