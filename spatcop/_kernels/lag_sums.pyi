from spatcop.core.arrays import Floats, Indices

def bounding_boxes(points: Floats) -> Floats: ...
def lag_sums(
    points: Floats,
    values: Floats,
    boxes: Floats,
    ends: Indices,
    edges: Floats,
    axes: Floats,
    cosine: float,
    reach: float,
    radius: float,
    arcs: bool,
    robust: bool,
    start: int,
    stop: int,
) -> Floats: ...
