from spatcop._kernels.kernel import Kernel

lag: Kernel
plain_lag: Kernel
