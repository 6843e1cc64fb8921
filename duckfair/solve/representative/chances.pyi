from duckfair.scan import Array
from duckfair.scan.distance.points import Points

def pivotal(masses: Array, starts: Array, units: Array, lots: Array) -> Array: ...
def halve(
    points: Points, scales: Array, rows: Array, starts: Array, times: Array, seed: int
) -> Array: ...
