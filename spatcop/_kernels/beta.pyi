from spatcop._kernels.kernel import Kernel

law: Kernel
marginal: Kernel
