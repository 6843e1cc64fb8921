"""Passes over rows: metrics, the compiled GMM kernel, and the threads that run it."""
