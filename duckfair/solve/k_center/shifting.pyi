from duckfair.scan import Array

def shift_weights(
    weights: Array,
    witnesses: Array,
    candidates: Array,
    groups: Array,
    counts: Array,
    sharpness: float,
) -> None: ...
