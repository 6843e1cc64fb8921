from typing import final

from duckfair.scan import Array
from duckfair.scan.ragged import Ragged

@final
class Tally:
    held: Array
    def __init__(
        self, groups_of: Ragged, low: Array, high: Array, held: Array | None = None
    ) -> None: ...
    @property
    def places_left(self) -> int: ...
    def open_strata(self) -> Array: ...
