from duckfair.scan import Array

EMPTY_KEY: int

def text_keys(data: Array, edges: Array) -> Array: ...
