from spatcop._kernels.kernel import Kernel

cdf: Kernel
