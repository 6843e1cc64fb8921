"""Allowances for rounding. Two kernels may sum one pair's columns in different orders."""

JUST_ABOVE = 1 + 1e-12
"""A level this far above a sample's proxy excludes it, whichever kernel measures its pairs."""

JUST_BELOW = 1 / JUST_ABOVE
"""And one this far below a radius excludes that."""

ROUNDING = 1e-9
"""More than rounding can change a long sum, as a share of it."""
