from typing import NamedTuple

from duckfair.scan import Array
from duckfair.scan.distance.space import Space

class Arranged(NamedTuple):
    rows: Array
    nearest: Array
    which: Array
    repeats: Array

def arrange(space: Space, rows: Array, *, reorder: bool) -> Arranged: ...
