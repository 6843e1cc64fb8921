from typing import NamedTuple

from duckfair.scan import Array
from duckfair.scan.distance.space import Space
from duckfair.scan.ragged import Ragged

class Arranged(NamedTuple):
    rows: Array
    nearest: Array
    which: Array
    repeats: Array

def arrange(space: Space, samples: Ragged, *, reorder: bool) -> Arranged: ...
