from spatcop._kernels.kernel import Kernel

pair: Kernel
