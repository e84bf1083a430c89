# Newton's method on an increasing function, kept inside a bracket by bisection.

from libc.math cimport fabs


cdef struct Bracket:
    double low, high, at
    double before  # the length of the last step


cdef inline Bracket bracket(double one, double other, double guess) noexcept nogil:
    return Bracket(min(one, other), max(one, other), guess, 4 * fabs(other - one))


cdef inline bint improve(Bracket* root, double value, double slope) noexcept nogil:
    # Move `at`, given the function and its slope there. Return False once it is final.
    cdef double step = -value / slope
    if value > 0:
        root.high = root.at
    else:
        root.low = root.at
    if value == 0 or value != value or fabs(step) <= 1e-14 * fabs(root.at) and slope < 1e300:
        return False
    if not (root.low < root.at + step < root.high and fabs(step) < 0.9 * root.before):
        step = (root.low + root.high) / 2 - root.at
    if not root.low < root.at + step < root.high:
        return False
    root.at += step
    root.before = fabs(step)
    return True
