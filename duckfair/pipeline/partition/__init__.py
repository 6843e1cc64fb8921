"""`partition_by`: a sample for each partition, which depends on that partition's rows alone.

count   the pass that counts the partitions, and the ways to get at the rows of each
shared  the rows of many partitions made points at once
each    a sample for each partition, and all of them as one outcome
"""
