"""The algorithms of *Diverse Data Selection under Fairness Constraints*, under its names.

1  GMM          3  Fair-Flow    5  Fair+-Swap    7  Fair-Flow-Clust
2  Fair-Swap    4  Fair-GMM     6  Fair+-Flow

docs/explanation/algorithms.md says where the code departs from the printed version, and why.
"""
