"""Regularised empirical risk minimisation, and its duality gap."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pdcd._arrays import as_classes, as_matrix, as_sample_weights, as_vector, assemble
from pdcd._layout import check_layout
from pdcd._size import check_size
from pdcd._types import Vector
from pdcd.options import check_choice, check_flag, check_number
from pdcd.oracles.loss import LOSSES, Loss
from pdcd.oracles.norms import column_squares, norm
from pdcd.oracles.prox import ElasticNet
from pdcd.oracles.saddle import Saddle
from pdcd.oracles.sparse import SparseRows
from pdcd.problems.composite import Composite, CompositeCertificate, step_from, step_length
from pdcd.problems.linear_model import predict

TINY = 1e-300
LARGEST_PENALTY = 1e50


@dataclass(frozen=True, eq=False)
class ERMCertificate(CompositeCertificate):
    """`measure` says what `error` is: "gap", or "residual" when there is no regulariser."""

    measure: str
    dual_value: float  # a lower bound on the optimum; minus infinity for a residual


class ERM(Composite):
    """Minimise mean(loss(y_i, X_i w + b)) + l1 |w|_1 + (l2 / 2) |w|^2.

    Args:
        X: The samples, dense or sparse. They are copied.
        y: Targets, or any two labels for a classifier, of which the later in sort order is +1.
        loss: "logistic", "hinge", "squared_hinge", "squared" (with a half) or "absolute"; or a
            subclass of `pdcd.oracles.loss.Loss`.
        l1: The weight of the l1 penalty.
        l2: The weight of the l2 penalty.
        sample_weight: Makes the mean a weighted one.
        intercept: Fit b, with no penalty. It is the last entry of x. Otherwise b = 0.
    """

    def __init__(
        self,
        X: Any,
        y: ArrayLike,
        loss: str | type[Loss] = "logistic",
        l1: float = 0.0,
        l2: float = 0.0,
        *,
        sample_weight: ArrayLike | None = None,
        intercept: bool = False,
    ) -> None:
        if isinstance(loss, type) and issubclass(loss, Loss):
            check_layout(loss)
            kind, self._name = loss, loss.__name__
        else:
            self._name = check_choice("loss", loss, LOSSES)
            kind = LOSSES[self._name]
        self._l1 = check_number("l1", l1, 0, LARGEST_PENALTY)
        self._l2 = check_number("l2", l2, 0, LARGEST_PENALTY)
        self._intercept = check_flag("intercept", intercept)
        matrix = as_matrix("X", X)
        n, d = matrix.shape
        check_size("the risk", n, d, matrix.nnz)
        if n == 0:
            raise ValueError("X must have at least one row")
        weight = as_sample_weights(sample_weight, n)
        weight /= weight.mean()
        self.classes: NDArray[Any] | None = None
        if kind.classifies:
            self.classes, second = as_classes("y", y, n)
            if len(self.classes) != 2:
                raise ValueError(f"y must hold two classes, not {len(self.classes)}")
            losses = kind(weight, 2.0 * second - 1, 0.0)
        else:
            losses = kind(weight, 1.0, as_vector("y", y, n))
        if intercept:
            matrix = assemble([[matrix, np.ones((n, 1))]])
            matrix.sort_indices()
        # The saddle form is n times the risk, so that its y are the losses' derivatives.
        counted = n * (np.arange(matrix.shape[1]) < d)
        A = SparseRows._unchecked(matrix.indptr, matrix.indices, matrix.data, matrix.shape[1])
        penalty = ElasticNet(self._l1 * counted, self._l2 * counted)
        self._saddle, self._n = Saddle(A, np.zeros(A.n_columns), penalty, losses, 1.0), n

    def __repr__(self) -> str:
        (n, d), settings = self.shape, f"{self.loss}, l1={self.l1:g}, l2={self.l2:g}"
        return f"<ERM: {n} samples, {d} weights, {self.nnz} nonzeros, {settings}>"

    @property
    def loss(self) -> str:
        return self._name

    @property
    def l1(self) -> float:
        return self._l1

    @property
    def l2(self) -> float:
        return self._l2

    @property
    def smooth(self) -> bool:
        """Whether the loss has a Lipschitz derivative."""
        return self._losses.smooth

    @property
    def name(self) -> str:
        return f"{self.loss} risk"

    @property
    def row_names(self) -> Sequence[str]:
        return [f"r{i}" for i in range(self.shape[0])]

    @property
    def column_names(self) -> Sequence[str]:
        weights = [f"w[{j}]" for j in range(self.shape[1] - self._intercept)]
        return weights + ["intercept"] * self._intercept

    def weights(self, x: ArrayLike) -> Vector:
        """Return the w in `Result.x`."""
        return as_vector("x", x, self.shape[1])[: self.shape[1] - self._intercept]

    def intercept(self, x: ArrayLike) -> float:
        """Return the b in `Result.x`."""
        return float(as_vector("x", x, self.shape[1])[-1]) if self._intercept else 0.0

    def predict(self, x: ArrayLike, X: Any) -> NDArray[Any]:
        """Return the labels, or the values, that the model in `Result.x` gives the rows of X."""
        return predict(self.weights(x), self.classes, X, self.intercept(x))

    @property
    def _losses(self) -> Loss:
        assert isinstance(self._saddle.dual, Loss)
        return self._saddle.dual

    @property
    def _penalty(self) -> ElasticNet:
        assert isinstance(self._saddle.primal, ElasticNet)
        return self._saddle.primal

    def _value(self, x: Vector, margins: Vector) -> float:
        linear = float(np.sum(self._saddle.c * x))
        return (self._losses.sum(margins) + self._penalty.value(x) + linear) / self._n

    def _column_curvatures(self) -> Vector:
        if not self.smooth:
            return super()._column_curvatures()
        l2: Vector = self._penalty.weights[1]
        return column_squares(self._saddle.A, self._losses.bounds()) + l2

    def _balanced_weight(self) -> float:
        """Suppose that x must move the margins about as far as a tangent at 0 says."""
        (n, d), zeros = self.shape, np.zeros(self.shape[0])
        slopes, total = norm(self._losses.derivatives(zeros)), self._losses.sum(zeros)
        if not slopes * total * d > 0:
            return 1.0
        margin = total / (slopes * math.sqrt(n))
        return slopes / (margin * math.sqrt(min(n, d)) * 4)

    def certify(self, x: ArrayLike, y: ArrayLike) -> ERMCertificate:
        """Measure a point. For a smooth loss, a y of zeros stands for the derivatives at x."""
        saddle, losses = self._saddle, self._losses
        x, y = saddle.enter(x, y)
        finite, slopes = np.isfinite(y).all(), losses.smooth and not y.any()
        margins = saddle.A.matvec(x, rising=True)
        y = losses.derivatives(margins) if slopes else losses.project(y)
        gradient, primal = saddle.c + saddle.A.rmatvec(y, rising=True), self._value(x, margins)
        measure, dual = "residual", -math.inf
        if not (finite and math.isfinite(primal)):
            error = math.inf
        elif weight := self._step_weight:
            dual_prox = None if slopes else losses
            moves = step_from(saddle.primal, dual_prox, (x, y), (gradient, margins), weight)
            error = step_length(moves, weight)
        elif self.l1 or self.l2:
            measure, dual = "gap", self._dual_value(y, gradient)
            error = max(primal - dual, 0.0) / max(primal, TINY)
        else:
            error = self._residual(y, margins, gradient, primal)
        error = error if error < math.inf else math.inf  # also for NaN
        return ERMCertificate(x, y, primal, error, margins, gradient, slopes, measure, dual)

    def _dual_value(self, y: Vector, gradient: Vector) -> float:
        """Return the dual objective at y, once y is shrunk into its domain."""
        if self._intercept:  # which needs sum(y) = 0: shrink the side that outweighs the other
            heavy = np.where(y * gradient[-1] > 0, y, 0.0)
            share = min(gradient[-1] / heavy.sum(), 1.0) if heavy.any() else 0.0
            y = y - share * heavy
            gradient = (gradient - share * self._saddle.A.rmatvec(heavy, rising=True))[:-1]
        sizes, best = np.abs(gradient) / self._n, 0.0  # no loss is negative
        if self.l2:
            penalty = norm(np.maximum(sizes - self.l1, 0)) ** 2 / (2 * self.l2)
            best = max(best, -self._losses.value(y) / self._n - penalty)
        if self.l1:
            inside = y * (self.l1 / max(sizes.max(initial=0), self.l1))
            best = max(best, -self._losses.value(inside) / self._n)
        return best

    def _residual(self, y: Vector, margins: Vector, gradient: Vector, primal: float) -> float:
        """Return how far A'y is from 0 and y from a subgradient, relative to the point x = 0."""
        lengths, at_zero = self._at_zero
        coupled = (self._losses.value(y) - float(np.sum(y * margins))) / self._n
        unbalanced = float(np.max(np.abs(gradient) / lengths, initial=0))
        return max(unbalanced, abs(primal + coupled) / at_zero)

    @cached_property
    def _at_zero(self) -> tuple[Vector, float]:
        """The most that each slope can be at x = 0, by Cauchy and Schwarz, and the risk there."""
        (n, d), A = self.shape, self._saddle.A
        lengths = np.sqrt(column_squares(A, np.ones(n))) * norm(
            self._losses.derivatives(np.zeros(n))
        )
        return np.maximum(lengths, TINY), max(self._value(np.zeros(d), np.zeros(n)), TINY)
