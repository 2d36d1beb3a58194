from spatcop._kernels.kernel import Kernel

log_cdf: Kernel
