from spatcop._kernels.kernel import Kernel

quadrant: Kernel
conditional: Kernel
