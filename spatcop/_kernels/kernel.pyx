"""A compiled loop as a Python object, on the widest vector path that the CPU has."""

import os

import numpy as np

from libc.string cimport memcpy

from spatcop._kernels.batch cimport BATCH, ROWS, Batch, Loop, widest_path
from spatcop.core.errors import InputError

PATHS = ("portable", "avx2", "avx512")[: widest_path() + 1]
DEFAULT_PATH = os.environ.get("SPATCOP_VECTOR_PATH") or PATHS[widest_path()]
if DEFAULT_PATH not in PATHS:
    raise InputError(f"SPATCOP_VECTOR_PATH is {DEFAULT_PATH!r}; this CPU can run {PATHS}")


cdef class Kernel:
    """Maps rows of inputs to rows of outputs, element by element. Immutable."""

    cdef Kernel copy(self):
        cdef Kernel other = Kernel.__new__(Kernel)
        other.loops, other.path = self.loops, self.path
        other.n_inputs, other.n_outputs = self.n_inputs, self.n_outputs
        other.constants, other.table = self.constants, self.table
        return other

    def on(self, str path):
        """The same kernel on another of `PATHS`."""
        cdef Kernel other = self.copy()
        other.path = PATHS.index(path)
        return other

    def bind(self, *constants, table=None):
        """The same kernel with its constants and its table."""
        if len(constants) > ROWS:
            raise ValueError(f"a kernel takes at most {ROWS} constants")
        cdef Kernel other = self.copy()
        other.constants, other.table = constants, table
        return other

    cdef int prepare(self, Batch* batch) except -1:
        cdef const double[:, :, ::1] coefficients
        cdef int k
        for k in range(len(self.constants)):
            batch.constants[k] = self.constants[k]
        batch.table.coefficients = NULL
        if self.table is not None:
            coefficients = self.table.coefficients
            batch.table.coefficients = &coefficients[0, 0, 0]
            batch.table.lowest, batch.table.highest = self.table.lowest, self.table.highest
            batch.table.bits = self.table.bits
        return 0

    def __call__(self, *inputs, bint only_first=False):
        """The outputs, or the first alone, stacked along a new first axis; the inputs broadcast."""
        if len(inputs) != self.n_inputs:
            raise TypeError(f"expected {self.n_inputs} inputs, got {len(inputs)}")
        arrays = np.broadcast_arrays(*inputs) if len(inputs) > 1 else [np.asarray(inputs[0])]
        result = np.empty((1 if only_first else self.n_outputs, arrays[0].size))
        flat = [array.reshape(-1) for array in arrays]

        cdef const double[:] view
        cdef const char* source
        cdef const char* sources[ROWS]
        cdef Py_ssize_t strides[ROWS]
        cdef double[:, ::1] out = result
        cdef Py_ssize_t start = 0
        cdef int row, k
        cdef Batch batch
        for row in range(self.n_inputs):
            view = flat[row]
            sources[row], strides[row] = <const char*>&view[0], view.strides[0]
        self.prepare(&batch)
        with nogil:
            while start < out.shape[1]:
                batch.size = <int>min(<Py_ssize_t>BATCH, out.shape[1] - start)
                for row in range(self.n_inputs):
                    source = sources[row] + start * strides[row]
                    if strides[row] == sizeof(double):
                        memcpy(batch.x[row], source, batch.size * sizeof(double))
                    else:
                        for k in range(batch.size):
                            batch.x[row][k] = (<const double*>(source + k * strides[row]))[0]
                self.loops[self.path](&batch)
                for row in range(<int>out.shape[0]):
                    memcpy(&out[row, start], batch.y[row], batch.size * sizeof(double))
                start += BATCH
        return result.reshape((len(result), *arrays[0].shape))


cdef Kernel new_kernel(Loop* loops, int n_inputs, int n_outputs):
    cdef Kernel kernel = Kernel.__new__(Kernel)
    kernel.loops, kernel.path = loops, PATHS.index(DEFAULT_PATH)
    kernel.n_inputs, kernel.n_outputs = n_inputs, n_outputs
    kernel.constants = ()
    return kernel
