"""The first function of a table, at each input."""

from spatcop._kernels.batch cimport Batch, Loop, look_up
from spatcop._kernels.kernel cimport new_kernel


cdef extern from *:
    "PATHS(first_loop, Batch)"
    Loop first_loop_paths[3]


cdef inline void first_loop "first_loop"(Batch* b) noexcept nogil:
    look_up(&b.table, b.x[0], b.size, b.y)


first = new_kernel(first_loop_paths, 1, 1)
