from libc.stdint cimport uint64_t


cdef extern from "batch.h" nogil:
    enum:
        BATCH
        ROWS
        TERMS

    ctypedef double Row[1]

    ctypedef struct Table:
        const double* coefficients
        double lowest, highest
        int bits

    ctypedef struct Batch:
        Row x[ROWS]
        Row y[ROWS]
        double constants[ROWS]
        Table table
        int size

    int widest_path()
    uint64_t to_bits(double x)
    double from_bits(uint64_t bits)
    void look_up(const Table* table, const double* x, int size, Row* out)
    double dot(const double* a, const double* b, int size)


ctypedef void (*Loop)(Batch*) noexcept nogil
