"""The residuals of an LP at a point, in one sweep over the matrix."""

import numpy as np

from libc.math cimport INFINITY

from pdcd.oracles.prox cimport clip
from pdcd.oracles.sparse cimport Row, SparseRows, add_row, dot, require_length, row_of


cdef inline double allowed(double multiplier, double lower, double upper) noexcept nogil:
    # A multiplier may be positive only at a finite lower bound, negative only at a finite upper.
    return clip(
        multiplier, -INFINITY if upper < INFINITY else 0, INFINITY if lower > -INFINITY else 0
    )


cdef inline double support(double multiplier, double lower, double upper) noexcept nogil:
    # An allowed multiplier's term in the dual objective, never 0 times infinity.
    return (
        max(multiplier, 0.0) * (lower if lower > -INFINITY else 0)
        + min(multiplier, 0.0) * (upper if upper < INFINITY else 0)
    )


def evaluate(lp, const double[::1] x_given, const double[::1] y_given):
    """Return the vectors of an LPCertificate, both objectives, and whether x and y are finite."""
    cdef SparseRows A = lp.rows
    require_length(x_given, A.n_columns, "x")
    require_length(y_given, A.n_rows, "y")
    cdef const double[::1] c = lp.c, lower = lp.lower, upper = lp.upper
    cdef const double[::1] L = lp.row_lower, U = lp.row_upper
    cdef double sense = lp._sense
    by_column = np.empty(A.n_columns), np.array(lp.c), np.empty(A.n_columns)
    by_row = np.empty(A.n_rows), np.empty(A.n_rows), np.empty(A.n_rows)
    cdef double[::1] x, reduced, column_violation, y, activity, row_violation
    x, reduced, column_violation = by_column
    y, activity, row_violation = by_row
    cdef double primal = 0, dual = 0, multiplier, value
    cdef bint finite = True
    cdef Py_ssize_t i, j
    cdef Row row
    with nogil:
        for j in range(A.n_columns):
            finite &= x_given[j] - x_given[j] == 0
            x[j] = clip(x_given[j], lower[j], upper[j])
            primal += c[j] * x[j]
        for i in range(A.n_rows):
            finite &= y_given[i] - y_given[i] == 0
            row = row_of(A, i)
            activity[i] = value = dot(row, &x[0])
            row_violation[i] = value - clip(value, L[i], U[i])
            multiplier = allowed(sense * y_given[i], L[i], U[i])
            y[i] = sense * multiplier + 0.0  # never -0.0
            if multiplier != 0:
                add_row(row, -y[i], &reduced[0])
                dual += support(multiplier, L[i], U[i])
        for j in range(A.n_columns):
            multiplier = allowed(sense * reduced[j], lower[j], upper[j])
            column_violation[j] = reduced[j] - sense * multiplier
            dual += support(multiplier, lower[j], upper[j])
    return by_column, by_row, primal, sense * dual, finite
