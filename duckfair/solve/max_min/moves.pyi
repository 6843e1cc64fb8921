from duckfair.scan import Array
from duckfair.scan.distance.points import Points
from duckfair.scan.near.finders import Nearest
from duckfair.solve.tolerances import ROUNDING as ROUNDING

def move_apart(
    points: Points, strata: Array, clearances: Array, picks: Array, near: Nearest, holes: Array
) -> float: ...
