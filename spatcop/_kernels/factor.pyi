from spatcop.core.arrays import Floats, Indices

TERMS: int

def piecewise(edges: Floats, powers: Floats, x: Floats) -> Floats: ...
def smoothed(
    nodes: Floats,
    log_weights: Floats,
    scores: Floats,
    x: Floats,
    sd: Floats,
    first: Indices,
    stop: Indices,
) -> Floats: ...
def tilted_tail(z: Floats, tilt: Floats) -> Floats: ...
def replicate_sums(
    levels: Indices, by_latent: Floats, latent_by: Floats, own: Floats
) -> Floats: ...
