from duckfair.scan import Array

SHIFTS: tuple[int, int, int]
MULTIPLIERS: tuple[int, int]

def mix(word: int) -> int: ...
def mix_keys(keys: Array, first: int, second: int) -> Array: ...
