"""Seeded random draws that need no GIL and are the same on every platform."""

import numpy as np

cimport cython


@cython.final
cdef class Random:
    """A stream of random numbers. Each solve has its own."""

    def __init__(self, seed):
        # Hashed, so that neighbouring seeds give unrelated streams.
        self.state = np.random.SeedSequence(seed).generate_state(1, np.uint64)[0]

    cdef double uniform(self) noexcept nogil:
        return (next_bits(&self.state) >> 11) / 9007199254740992.0

    cdef index_t below(self, index_t n) noexcept nogil:
        return next_below(&self.state, n)

    def random(self):
        """Draw from [0, 1)."""
        return self.uniform()

    def integer(self, index_t n):
        """Draw from 0, ..., n - 1."""
        if n < 1:
            raise ValueError("n must be at least 1")
        return self.below(n)


@cython.final
cdef class Sampler:
    """Draws `size` indices below `size` at a time: a permutation, or independent and uniform.

    A loop that knows a whole pass in advance can prefetch.
    """

    def __init__(self, index_t size, Random random not None, *, bint shuffle):
        if size < 1:
            raise ValueError("size must be at least 1")
        self.size, self.random, self.shuffle = size, random, shuffle
        self.order = np.arange(size, dtype=np.int32)

    cdef void draw_pass(self) noexcept nogil:
        cdef uint64_t state = self.random.state
        cdef index_t* order = &self.order[0]
        cdef Py_ssize_t i, j
        if self.shuffle:
            for i in range(self.size - 1, 0, -1):
                j = next_below(&state, i + 1)
                order[i], order[j] = order[j], order[i]
        else:
            for i in range(self.size):
                order[i] = next_below(&state, self.size)
        self.random.state = state

    def draw(self):
        """Return the indices of the next pass."""
        self.draw_pass()
        return np.array(self.order)
