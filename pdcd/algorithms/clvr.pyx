"""Coordinate linear variance reduction.

Song, Lin, Wright and Diakonikolas, Coordinate Linear Variance Reduction for Generalized Linear
Programming: Algorithm 1. Lin, Faster Coordinate Algorithms for Structured Machine Learning
Problems (2025): Algorithm 10, Lemmas 31 and 32.

An LP has no strong convexity, so the weights are constant: a_k = a and A_k = k a.
"""

import numpy as np

from pdcd.options import Option
from pdcd.oracles.packed import aligned_table
from pdcd.oracles.spectral import largest_block_norm
from pdcd.problems.lp import LinearProgram
from pdcd.tuning.presets import CLVR_EXPERIMENTS

from pdcd.method cimport PrimalDualMethod
from pdcd.oracles.averages cimport RampAverage
from pdcd.oracles.packed cimport (
    Column,
    has_avx2,
    packed_add,
    packed_dot,
    prefetch,
    prefetch_row,
    value_at,
)
from pdcd.oracles.prox cimport Box, BoxSupport, support_prox
from pdcd.oracles.saddle cimport Saddle
from pdcd.oracles.sampling cimport Random, Sampler
from pdcd.oracles.sparse cimport Row, add_row, dot, row_of, work_of
from pdcd.oracles.types cimport count_t, index_t

cdef enum:
    LOOKAHEAD = 4  # steps between a prefetch and its use


cdef struct Constraint:  # all that a step needs of a row, in one cache line
    Row row
    double lower, upper
    double y, dy
    double s  # Lemma 32: the average of y is y + s / A_k


cdef struct Weights:  # of step k
    double A  # A_k
    double sigma  # the dual step, gamma m a_k
    double of_r  # m a_k - A_k, Lemma 31
    double of_s  # (m - 1) a_k - A_{k-1}, Lemma 32


cdef inline void dual_step(Constraint* it, double Ax, const Weights* w) noexcept nogil:
    # With lower = upper = b this is the listing's y += gamma m a_k (A x - b).
    cdef double y = support_prox(it.y + w.sigma * Ax, w.sigma, it.lower, it.upper)
    it.dy = y - it.y
    it.y = y
    it.s += w.of_s * it.dy


cdef class _Loop:
    """The dual side and the weights, which the three forms of the primal side share."""

    cdef Box box
    cdef const double[::1] c
    cdef double[:, ::1] table
    cdef Constraint* constraints
    cdef Py_ssize_t n, d, m, block_size  # rows, columns, blocks
    cdef double a, gamma, per_gamma
    cdef count_t k  # steps taken
    cdef RampAverage exact  # None when the average of x is sampled

    def __init__(self, Saddle saddle, Py_ssize_t block_size, double step):
        cdef BoxSupport bounds = saddle.dual
        cdef Py_ssize_t i
        self.box, self.c, self.n, self.d = saddle.primal, saddle.c, bounds.size, len(saddle.c)
        self.block_size, self.m = block_size, max(1, (self.n + block_size - 1) // block_size)
        self.a = step / self.m
        # One spare row, empty, so that a matrix with no rows has a block to draw.
        self.table = aligned_table(self.n + 1, sizeof(Constraint))
        self.constraints = <Constraint*>&self.table[0, 0]
        for i in range(self.n):
            self.constraints[i].row = row_of(saddle.A, i)
            self.constraints[i].lower, self.constraints[i].upper = bounds.lower[i], bounds.upper[i]

    cdef start(self, x0, const double[::1] y0, z0):
        cdef Py_ssize_t i
        self.k = 0
        for i in range(self.n):
            self.constraints[i].y, self.constraints[i].s = y0[i], 0

    cdef inline Weights next_weights(self) noexcept nogil:
        cdef Weights w
        self.k += 1
        w.A = self.k * self.a
        w.sigma = self.gamma * self.m * self.a
        w.of_r = self.m * self.a - w.A
        w.of_s = w.of_r  # equal, because a is constant
        return w

    cdef inline (Py_ssize_t, Py_ssize_t) block(self, Py_ssize_t j) noexcept nogil:
        return j * self.block_size, min((j + 1) * self.block_size, self.n)

    cdef duals(self, bint averaged):
        cdef double[::1] y = np.empty(self.n)
        cdef double weight = 1 / (self.k * self.a) if averaged else 0
        cdef Py_ssize_t i
        for i in range(self.n):
            y[i] = self.constraints[i].y + weight * self.constraints[i].s
        return y

    cdef count_t run(self, const index_t* draws, Py_ssize_t steps, Py_ssize_t known) noexcept nogil:
        """Step through the first `steps` of `known` draws. Return the entries read."""
        return 0

    cdef void add_next_x(self, double* out) noexcept nogil:
        """Add x_{k+1}, which is known before block k + 1 is drawn."""

    cdef exact_average(self):
        """Return the mean of x_1, ..., x_k."""


cdef class _Plain(_Loop):
    """Algorithm 1. A step costs O(d)."""

    cdef double[::1] x0, x, z, q, x_sum

    cdef start(self, x0, const double[::1] y0, z0):
        _Loop.start(self, x0, y0, z0)
        self.x0, self.z, self.q = x0, z0, self.a * (z0 + self.c)  # line 2
        self.x, self.x_sum = np.empty(self.d), np.zeros(self.d)

    cdef count_t run(self, const index_t* draws, Py_ssize_t steps, Py_ssize_t known) noexcept nogil:
        cdef Py_ssize_t step, first, stop, i, j
        cdef count_t entries = 0
        cdef Constraint* it
        cdef Weights w
        for step in range(steps):
            w = self.next_weights()
            for j in range(self.d):
                self.x[j] = self.primal(j, w.A)  # line 4
                self.x_sum[j] += self.x[j]
            first, stop = self.block(draws[step])  # line 5
            for i in range(first, stop):
                it = &self.constraints[i]
                dual_step(it, dot(it.row, &self.x[0]), &w)  # line 6
                add_row(it.row, it.dy, &self.z[0])  # line 8
                add_row(it.row, self.m * self.a * it.dy, &self.q[0])  # line 9
                entries += 2 * work_of(it.row)
            for j in range(self.d):
                self.q[j] += self.a * (self.z[j] + self.c[j])  # line 9
        return entries

    cdef inline double primal(self, Py_ssize_t j, double A) noexcept nogil:
        return self.box.at(j, self.x0[j] - self.q[j] / self.gamma, A / self.gamma)

    cdef void add_next_x(self, double* out) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.d):
            out[j] += self.primal(j, (self.k + 1) * self.a)

    cdef exact_average(self):
        return np.asarray(self.x_sum) / self.k


cdef class _Lazy(_Loop):
    """Algorithm 10. A step costs the nonzeros of its block."""

    cdef double[::1] x0, x, z, r

    cdef start(self, x0, const double[::1] y0, z0):
        _Loop.start(self, x0, y0, z0)
        self.x0, self.z, self.r, self.x = x0, z0, np.zeros(self.d), np.empty(self.d)

    cdef count_t run(self, const index_t* draws, Py_ssize_t steps, Py_ssize_t known) noexcept nogil:
        cdef Py_ssize_t step, first, stop, i, j, p
        cdef count_t entries = 0
        cdef Constraint* it
        cdef Weights w
        for step in range(steps):
            w = self.next_weights()
            first, stop = self.block(draws[step])  # line 8
            for i in range(first, stop):
                it = &self.constraints[i]
                for p in range(it.row.length):
                    j = it.row.indices[p]
                    self.x[j] = self.primal(j, w.A)  # lines 13 and 14
                    if self.exact is not None:
                        self.exact.catch_up(j, self.ramp(j), self.k)
                dual_step(it, dot(it.row, &self.x[0]), &w)  # lines 16 and 19
            for i in range(first, stop):
                it = &self.constraints[i]
                add_row(it.row, it.dy, &self.z[0])  # line 17
                add_row(it.row, w.of_r * it.dy, &self.r[0])  # line 18
                entries += 2 * work_of(it.row)
        return entries

    cdef inline double primal(self, Py_ssize_t j, double A) noexcept nogil:
        cdef double q = A * (self.c[j] + self.z[j]) + self.r[j]
        return self.box.at(j, self.x0[j] - q / self.gamma, A / self.gamma)

    cdef inline Column ramp(self, Py_ssize_t j) noexcept nogil:
        cdef Column column
        column.u, column.g = self.x0[j] - self.r[j] / self.gamma, self.c[j] + self.z[j]
        column.lower, column.upper = self.box.lower[j], self.box.upper[j]
        return column

    cdef void add_next_x(self, double* out) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.d):
            out[j] += self.primal(j, (self.k + 1) * self.a)

    cdef exact_average(self):
        cdef Py_ssize_t j
        for j in range(self.d):
            self.exact.catch_up(j, self.ramp(j), self.k)
        return self.exact.mean(self.k)


cdef class _Packed(_Loop):
    """Algorithm 10 on two numbers per column: u = x_0 - r / gamma and g = c + z."""

    cdef double[:, ::1] column_table
    cdef Column* columns
    cdef bint avx2

    cdef start(self, x0, const double[::1] y0, z0):
        _Loop.start(self, x0, y0, z0)
        table = aligned_table(self.d, sizeof(Column))
        np.stack([x0, z0 + self.c, self.box.lower, self.box.upper], axis=1, out=table)
        self.column_table = table
        self.columns = <Column*>&self.column_table[0, 0]

    cdef count_t run(self, const index_t* draws, Py_ssize_t steps, Py_ssize_t known) noexcept nogil:
        cdef Py_ssize_t step, first, stop, i
        cdef count_t entries = 0
        cdef Weights w
        cdef Row soon
        for step in range(steps):
            if step + 3 * LOOKAHEAD < known:
                self.look_ahead(draws + step)
            soon = self.constraints[draws[min(step + 2, known - 1)] * self.block_size].row
            w = self.next_weights()
            if self.m == self.n:  # single rows, which are faster without the block's loops
                entries += self.read(&self.constraints[draws[step]], &w, soon)
                entries += self.write(&self.constraints[draws[step]], &w)
                continue
            first, stop = self.block(draws[step])
            for i in range(first, stop):
                entries += self.read(&self.constraints[i], &w, soon)
            for i in range(first, stop):
                entries += self.write(&self.constraints[i], &w)
        return entries

    cdef inline count_t read(self, Constraint* it, const Weights* w, Row soon) noexcept nogil:
        """Lines 13 to 16 and 19, for one row."""
        cdef double t = w.A * self.per_gamma
        dual_step(it, packed_dot(it.row, self.columns, t, self.avx2, soon), w)
        return work_of(it.row)

    cdef inline count_t write(self, Constraint* it, const Weights* w) noexcept nogil:
        """Lines 17 and 18, for one row."""
        cdef Py_ssize_t p
        if it.dy == 0:
            return 0
        if self.exact is not None:
            for p in range(it.row.length):
                self.exact.catch_up(it.row.indices[p], self.columns[it.row.indices[p]], self.k)
        packed_add(it.row, self.columns, -w.of_r * self.per_gamma * it.dy, it.dy, self.avx2)
        return it.row.length

    cdef inline void look_ahead(self, const index_t* draws) noexcept nogil:
        # Three stages, since each address is read from what the stage before it fetched.
        prefetch(&self.constraints[draws[3 * LOOKAHEAD] * self.block_size])
        prefetch_row(self.constraints[draws[2 * LOOKAHEAD] * self.block_size].row)
        cdef Row row = self.constraints[draws[LOOKAHEAD] * self.block_size].row
        if row.length > 0:
            prefetch(&self.columns[row.indices[row.length - 1]])

    cdef void add_next_x(self, double* out) noexcept nogil:
        cdef double t = (self.k + 1) * self.a * self.per_gamma
        cdef Py_ssize_t j
        for j in range(self.d):
            out[j] += value_at(&self.columns[j], t)

    cdef exact_average(self):
        cdef Py_ssize_t j
        for j in range(self.d):
            self.exact.catch_up(j, self.columns[j], self.k)
        return self.exact.mean(self.k)


cdef class CLVR(PrimalDualMethod):
    """Coordinate linear variance reduction: one block of rows per step."""

    problems = (LinearProgram,)
    options = {
        "lazy": Option(True, "Algorithm 10, at the cost of a row per step; else Algorithm 1"),
        "packed": Option(
            True, "two numbers per column, prefetching, no update when y stays",
            needs={"lazy": (True,)},
        ),
        "simd": Option(
            True, "AVX2 on long rows, where the processor has it",
            needs={"lazy": (True,), "packed": (True,)},
        ),
        "average": Option(
            "sampled", "average x over one random step per pass, or over all steps",
            choices=("sampled", "exact"), needs={"lazy": (True,)},
        ),
        "step": Option(0.97, "m a L-hat, the step per pass; Theorem 1 has 0.5"),
        "sampling": Option(
            "shuffle", "a new permutation of the blocks each pass, or independent draws",
            choices=("shuffle", "uniform"),
        ),
        "block_size": Option(1, "consecutive rows per block", maximum=2**31 - 1),
    }
    defaults = {"column_weights": True, "working_set": True}
    paper = CLVR_EXPERIMENTS | {"packed": False, "simd": False, "step": 0.5, "sampling": "uniform"}

    cdef Saddle saddle
    cdef _Loop loop
    cdef Random random
    cdef Sampler sampler
    cdef bint sampled, ramps
    cdef double[::1] x_sum  # over the sampled steps
    cdef Py_ssize_t samples, cursor, sample_at  # the last two are places in the pass
    cdef double steps_per_entry

    def __init__(
        self, problem, Random random, *, lazy, packed, simd, average, step, sampling, block_size
    ):
        self.saddle, self.random = problem.saddle(), random
        A = self.saddle.A
        form = _Plain if not lazy else _Packed if packed else _Lazy
        L_hat = largest_block_norm(A, block_size) or 1.0
        self.loop = form(self.saddle, block_size, step / L_hat)
        if form is _Packed:
            (<_Packed>self.loop).avx2 = simd and has_avx2()
        self.sampler = Sampler(self.loop.m, random, shuffle=sampling == "shuffle")
        self.sampled, self.ramps = lazy and average == "sampled", lazy and average == "exact"
        entries_per_step = 2.0 * max(A.nnz, A.n_rows, 1) / self.loop.m
        self.steps_per_entry = 1 / (entries_per_step + (0 if lazy else A.n_columns))

    def restart(self, x, y, primal_weight):
        x, y = self.saddle.enter(x, y)
        self.loop.gamma, self.loop.per_gamma = primal_weight, 1 / primal_weight
        self.loop.start(x, y, self.saddle.A.rmatvec(y))
        if self.ramps:
            self.loop.exact = RampAverage(len(x), self.loop.a / primal_weight)
        self.x_sum, self.samples, self.cursor = np.zeros(len(x)), 0, self.loop.m

    def advance(self, count_t entries):
        self.require_start()
        cdef count_t asked = max(1, <count_t>(entries * self.steps_per_entry + 0.5))
        cdef count_t steps = asked, read = 0
        cdef Py_ssize_t m = self.loop.m, stop, run
        with nogil:
            while steps > 0:
                if self.cursor == m:
                    self.sampler.draw_pass()
                    self.cursor, self.sample_at = 0, self.random.below(m)
                if self.sampled and self.cursor == self.sample_at:
                    self.loop.add_next_x(&self.x_sum[0])
                    self.samples += 1
                stop = self.sample_at if self.cursor < self.sample_at else m
                run = min(steps, stop - self.cursor)
                read += self.loop.run(&self.sampler.order[self.cursor], run, m - self.cursor)
                self.cursor += run
                steps -= run
        return max(read, asked)  # with no rows at all, work must still grow

    def last(self):
        self.require_start()
        cdef double[::1] x = np.zeros(self.loop.d)
        self.loop.add_next_x(&x[0])
        return self.saddle.leave(x, self.loop.duals(averaged=False))

    def average(self):
        if (self.samples if self.sampled else self.loop.k) == 0:
            return self.last()
        x = np.asarray(self.x_sum) / self.samples if self.sampled else self.loop.exact_average()
        return self.saddle.leave(x, self.loop.duals(averaged=True))

    cdef require_start(self):
        if self.loop is None or self.loop.gamma == 0:
            raise RuntimeError("call restart first")
