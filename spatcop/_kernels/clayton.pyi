from spatcop._kernels.kernel import Kernel

site: Kernel
pair: Kernel
growth: Kernel
