"""Diagonal scalings that even out a matrix before the first step."""

from __future__ import annotations

import numpy as np

from pdcd._types import Vector
from pdcd.oracles.deadline import checkpoint
from pdcd.oracles.norms import absolute_norms
from pdcd.oracles.sparse import SparseRows

SETTLED = 1e-3  # Ruiz passes stop once no norm is further than this from 1


def equilibrate(A: SparseRows, ruiz_passes: int, pock_chambolle: bool) -> tuple[Vector, Vector]:
    """Return row and column scales: Ruiz's, followed if asked by Pock and Chambolle's."""
    row_scale, column_scale = np.ones(A.n_rows), np.ones(A.n_columns)

    def balance(largest: bool) -> float:
        checkpoint()
        norms = absolute_norms(A, row_scale, column_scale, largest=largest)
        distance = 0.0
        for scale, sizes in zip((row_scale, column_scale), norms, strict=True):
            scale *= inverse_root(sizes)
            distance = max(distance, np.abs(sizes - 1).max(initial=0.0, where=sizes > 0))
        return distance

    for _ in range(ruiz_passes):
        if balance(largest=True) < SETTLED:
            break
    if pock_chambolle:
        balance(largest=False)
    return row_scale, column_scale


def inverse_root(sizes: Vector) -> Vector:
    """Return 1 / sqrt(size), and 1 for an empty row or column."""
    return 1 / np.sqrt(np.where(sizes > 0, sizes, 1.0))
