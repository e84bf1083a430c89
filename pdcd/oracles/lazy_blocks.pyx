"""The iterate x(t) = prox(u - t g) of dual averaging, computed block by block on demand."""

import numpy as np

cimport cython

from pdcd.oracles.blocks cimport Block
from pdcd.oracles.sparse cimport SparseRows, adopt

WIDE = 8  # a block is wide for a row if it has so many times the row's entries


@cython.final
cdef class LazyBlocks:
    """Remark 2 of Lin's thesis: a step takes the prox of the blocks that its rows meet, once."""

    def __init__(self, Blocks r not None):
        special = (r.owners >= 0) | (r.plain_table["l1"] > 0) | (r.plain_table["l2"] > 0)
        self.r, self.simple = r, np.argmax(np.append(special, True))
        self.x, self.stamps = np.empty(len(r.members)), np.zeros(len(r.block_table), np.int64)
        places = np.zeros(r.size, np.int32)
        places[r.members] = np.arange(len(r.members))
        self.places = places

    cdef double dot(self, Row tail, const Column* columns, double t, count_t k) noexcept nogil:
        """Return a row times x(t), in step k."""
        cdef double total = 0
        cdef const Block* block
        cdef Py_ssize_t p, q, j, b
        for p in range(tail.length):
            j, b = tail.indices[p], self.r.owner[tail.indices[p]]
            if b < 0:
                total += tail.values[p] * self.r.at(j, columns[j].u - t * columns[j].g, t)
                continue
            block = &self.r.blocks[b]
            if self.stamps[b] != k:
                for q in range(block.first, block.first + block.size):
                    self.x[q] = columns[self.r.member[q]].u - t * columns[self.r.member[q]].g
                self.r.apply_block(block, &self.x[block.first], t)
                self.stamps[b] = k
            total += tail.values[p] * self.x[self.places[j]]
        return total


def row_groups(SparseRows A not None, Blocks r not None):
    """Return the short rows that meet each wide block. Drawn together, they share its prox."""
    lengths, sizes = np.diff(A.indptr), np.append(r.block_table["size"], 0)
    if r.widest < WIDE:
        return []
    rows = np.repeat(np.arange(A.n_rows), lengths)
    owners = r.owners[A.indices]
    costly = sizes[owners] >= WIDE * lengths[rows]
    group = np.full(A.n_rows, -1)
    group[rows[costly]] = owners[costly]
    grouped = np.flatnonzero(group >= 0)
    grouped = grouped[np.argsort(group[grouped], kind="stable")]
    return np.split(grouped, np.flatnonzero(np.diff(group[grouped])) + 1) if len(grouped) else []


def rows_of(SparseRows A not None, rows):
    """Return these rows of A as a matrix."""
    part = A.to_scipy()[rows]
    return adopt(part.indptr, part.indices, part.data, A.n_columns)
