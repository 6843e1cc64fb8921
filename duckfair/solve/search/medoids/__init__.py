"""The search for k-medoids: `draw` a weighted pool, then `rounds` of `swaps` on parts of it."""
