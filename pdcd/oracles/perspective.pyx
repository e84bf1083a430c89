"""Perspectives of the conjugates of f-divergences, which are the terms of divergence DRO."""

from libc.math cimport INFINITY, exp, expm1, log

from pdcd.oracles.prox cimport Prox
from pdcd.oracles.roots cimport Bracket, bracket, improve


cdef struct Ratio:  # a likelihood ratio t at which f'(t) = theta
    double t, f, growth  # the last is dt / dtheta


cdef class _Perspective(Prox):
    """(nu, q) -> weight mu f*(q / mu) for mu = unit nu >= 0, where f is infinite below 0."""

    cdef double weight, unit
    cdef double least, f_at_0  # t is 0 for theta at and below `least`

    def __init__(self, double weight=1.0, double unit=1.0):
        if not (0 < weight < INFINITY and 0 < unit < INFINITY):
            raise ValueError("weight and unit must be finite and positive")
        self.size, self.separable, self.weight, self.unit = 2, False, weight, unit

    cdef Ratio ratio(self, double theta) noexcept nogil:
        return Ratio(0, 0, 0)

    cdef double slope(self, double t) noexcept nogil:
        """Return f'(t), for t > 0."""
        return 0

    cdef double evaluate(self, const double* v) noexcept nogil:
        cdef double mu = self.unit * v[0]
        if not mu > 0:
            return 0
        cdef Ratio at = self.ratio(max(v[1] / mu, self.least))
        return self.weight * (at.t * v[1] - mu * at.f) if at.t < INFINITY else INFINITY

    cdef void apply(self, double* v, double step) noexcept nogil:
        # The gradient is (-unit f(t), t). So the answer follows from t, which has f'(t) = q / mu.
        step *= self.weight
        cdef double mu, pull = step * self.unit * self.unit
        cdef double far = max(self.slope(v[1] / step), self.least) if v[1] > 0 else self.least
        cdef Bracket theta = bracket(0, min(far, 1e300), 0)
        cdef Ratio at
        mu = max(self.unit * v[0] + pull * self.f_at_0, 0.0)
        if self.least * mu >= v[1]:  # t = 0
            v[0] = mu / self.unit
            return
        while True:
            at = self.ratio(theta.at)
            mu = max(self.unit * v[0] + pull * at.f, 0.0)
            if not improve(
                &theta, theta.at * mu + step * at.t - v[1],
                mu + at.growth * (step + (pull * theta.at * theta.at if mu > 0 else 0)),
            ):
                break
        # The minimum keeps rounding from leaving the domain.
        v[0], v[1] = mu / self.unit, min(v[1] - step * at.t, theta.at * mu)


cdef class ChiSquarePerspective(_Perspective):
    """The perspective of f* for f(t) = (t - 1)^2 / 2: weight ((q + mu)+^2 / mu - mu) / 2."""

    def __cinit__(self):
        self.least, self.f_at_0 = -1, 0.5

    cdef Ratio ratio(self, double theta) noexcept nogil:
        return Ratio(1 + theta, theta * theta / 2, 1)

    cdef double slope(self, double t) noexcept nogil:
        return t - 1


cdef class KLPerspective(_Perspective):
    """The perspective of f* for f(t) = t log t - t + 1: weight mu (exp(q / mu) - 1)."""

    def __cinit__(self):
        self.least, self.f_at_0 = -746, 1

    cdef Ratio ratio(self, double theta) noexcept nogil:
        cdef double less = expm1(theta), t = less + 1 if theta > -1 else exp(theta)
        return Ratio(t, theta * t - less, t)

    cdef double slope(self, double t) noexcept nogil:
        return min(log(t), 700.0)
