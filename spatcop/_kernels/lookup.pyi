from spatcop._kernels.kernel import Kernel

first: Kernel
