from spatcop._kernels.kernel import Kernel

lag: Kernel
