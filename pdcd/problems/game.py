"""Two-player zero-sum games."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from pdcd._arrays import as_rows
from pdcd._types import Point
from pdcd.oracles.prox import Simplex
from pdcd.oracles.saddle import Saddle
from pdcd.problems.base import Certificate, Problem, relative_gap


@dataclass(frozen=True, eq=False)
class GameCertificate(Certificate):
    """The game's value lies between `dual_value` and `objective`."""

    dual_value: float  # min(A'y), which y guarantees


class MatrixGame(Problem):
    """min over x, max over y of y'Ax, where x and y are probability vectors.

    The player of the rows, y, receives A[i, j] from the player of the columns, x.
    """

    def __init__(self, A: Any) -> None:
        self._rows = as_rows("A", A)
        if 0 in self.shape:
            raise ValueError(f"A must give each player a move, but its shape is {self.shape}")
        self._columns_simplex, self._rows_simplex = Simplex(self.shape[1]), Simplex(self.shape[0])

    def __reduce__(self) -> tuple[Any, ...]:
        return MatrixGame, (self.A,)

    def __repr__(self) -> str:
        return f"<MatrixGame: {self.shape[0]} rows, {self.shape[1]} columns, {self.nnz} nonzeros>"

    @property
    def A(self) -> scipy.sparse.csr_array:
        """The payoffs, read-only."""
        return self._rows.to_scipy()

    @property
    def shape(self) -> tuple[int, int]:
        return self._rows.n_rows, self._rows.n_columns

    @property
    def nnz(self) -> int:
        return self._rows.nnz

    def start(self, x0: Any = None, y0: Any = None) -> Point:
        x, y = super().start(x0, y0)
        return self._columns_simplex(x), self._rows_simplex(y)

    def saddle(self) -> Saddle:
        """Return the game in the papers' form."""
        c = np.zeros(self.shape[1])
        return Saddle(self._rows, c, self._columns_simplex, self._rows_simplex, 1.0)

    def certify(self, x: ArrayLike, y: ArrayLike) -> GameCertificate:
        finite = np.isfinite(x).all() and np.isfinite(y).all()
        x, y = self._columns_simplex(x), self._rows_simplex(y)
        upper, lower = float(self._rows.matvec(x).max()), float(self._rows.rmatvec(y).min())
        error = relative_gap(upper, lower) if finite else math.inf
        return GameCertificate(x, y, upper, error, lower)
