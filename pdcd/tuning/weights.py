"""Primal weights: one for the whole problem, and one for every column."""

from __future__ import annotations

import math

import numpy as np

from pdcd._types import Vector
from pdcd.oracles.norms import column_squares
from pdcd.oracles.sparse import SparseRows

FLOOR = 0.01  # of the mean, added to both sides of a column's ratio
SPREAD = 1e3  # a column's weight stays within this factor of the typical one
MIX = 0.5
WMIX = 0.5
WEIGHT_RANGE = (1e-30, 1e30)


def next_primal_weight(weight: float, primal_move: float, dual_move: float) -> float:
    """Move halfway, in logarithms, to the ratio of the last cycle's movements."""
    if not (0 < primal_move < math.inf and 0 < dual_move < math.inf):
        return weight
    return min(max(weight ** (1 - WMIX) * (dual_move / primal_move) ** WMIX, WEIGHT_RANGE[0]), WEIGHT_RANGE[1])


class ColumnWeights:
    """Weights u_j that multiply the primal steps, relative to the equilibrated problem.

    A row-action method stays valid for any u > 0 if its rows are normalised afterwards. Its
    error bound is then sum_j dx_j^2 / u_j + sum_j u_j sum_i a_ij^2 dy_i^2, which is least at
    u_j = |dx_j| / sqrt(sum_i a_ij^2 dy_i^2). The last cycle's movement stands in for the
    unknown distances dx and dy.
    """

    def __init__(self, A: SparseRows, row_scale: Vector, column_scale: Vector) -> None:
        self._A, self._base = A, column_scale
        squares = column_squares(A, row_scale**2) * column_scale**2
        squares[squares == 0] = squares.max(initial=0.0) or 1.0
        self._floor_shares = squares * (FLOOR * len(squares) / (squares.sum() or 1.0))
        self._u = np.ones(A.n_columns)

    def update(self, dx: Vector, dy: Vector) -> Vector:
        """Learn from a cycle's movement, in the problem's units. Return the new column scales."""
        primal = (dx / self._base) ** 2
        dual = column_squares(self._A, dy**2) * self._base**2
        if 0 < primal.sum() < math.inf and 0 < dual.sum() < math.inf:
            ratio = (primal / primal.mean() + FLOOR) / (dual / dual.mean() + self._floor_shares)
            target = np.log(ratio) / 2
            target -= target.mean()  # the overall balance is the primal weight's job
            self._u = np.clip(self._u ** (1 - MIX) * np.exp(MIX * target), 1 / SPREAD, SPREAD)
        return self._base * np.sqrt(self._u)

    def reset(self) -> None:
        """Make all weights equal again."""
        self._u = np.ones(len(self._u))
