from duckfair.scan import Array

STEPS: int

def sums_and_squares(values: Array) -> Array: ...
