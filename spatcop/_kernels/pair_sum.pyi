from spatcop._kernels.kernel import Kernel
from spatcop.core.arrays import Floats, Indices

def sum_pairs(
    kernel: Kernel,
    *,
    first: Indices,
    second: Indices,
    counts: Indices,
    latent: Floats,
    log_density: Floats,
    d_latent: Floats,
    d_log_density: Floats,
    rho: Floats,
    d_rho: Floats,
    shapes: Indices,
    conditional: bool,
) -> tuple[float, float, Floats, Floats]: ...
