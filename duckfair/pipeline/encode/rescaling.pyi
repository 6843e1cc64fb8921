from duckfair.scan import Array

def rescale(
    values: Array, centres: Array, spreads: Array, weights: Array, stretch: float
) -> None: ...
