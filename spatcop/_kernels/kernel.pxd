from spatcop._kernels.batch cimport Batch, Loop


cdef class Kernel:
    cdef Loop* loops
    cdef int path
    cdef readonly int n_inputs, n_outputs
    cdef tuple constants
    cdef object table

    cdef Kernel copy(self)
    cdef int prepare(self, Batch* batch) except -1


cdef Kernel new_kernel(Loop* loops, int n_inputs, int n_outputs)
