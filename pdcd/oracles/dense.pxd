# Row operations that notice a run of neighbouring columns. The indices of a row must rise.

from pdcd.oracles.sparse cimport Row, add_row, dot


cdef extern from "pdcd/oracles/dense.h" nogil:
    enum: LANES "PDCD_LANES"
    void dense_dot "pdcd_dense_dot"(const double*, const double*, ptrdiff_t, double*)
    void dense_add "pdcd_dense_add"(const double*, double, double*, ptrdiff_t)
    void dense_outer "pdcd_dense_outer"(const double*, ptrdiff_t, double*, ptrdiff_t)
    void dense_exp "pdcd_dense_exp"(double*, ptrdiff_t)


cdef inline bint is_run(Row row) noexcept nogil:
    return row.length >= LANES and row.indices[row.length - 1] - row.indices[0] == row.length - 1


cdef inline double run_dot(Row row, const double* x) noexcept nogil:
    cdef double total
    if not is_run(row):
        return dot(row, x)
    dense_dot(row.values, x + row.indices[0], row.length, &total)
    return total


cdef inline void run_add(Row row, double factor, double* out) noexcept nogil:
    if is_run(row):
        dense_add(row.values, factor, out + row.indices[0], row.length)
    else:
        add_row(row, factor, out)
