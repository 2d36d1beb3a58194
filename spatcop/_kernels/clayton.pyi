from spatcop._kernels.kernel import Kernel

site: Kernel
pair: Kernel
cdf_by_rho: Kernel
