"""`partition_by`: a sample for each partition, which depends on that partition's rows alone.

split     the passes that count the partitions, and hold as many as fit
together  many small partitions at once
sample    each partition one way or the other, and all their results as one
"""
