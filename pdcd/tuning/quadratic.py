"""Shows a method the second-order model of a smooth risk, as GLMNET does."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from pdcd._types import Indices, Point, Vector
from pdcd.oracles.dense import gram, multiply, triangular_root
from pdcd.oracles.loss import Squared
from pdcd.oracles.norms import column_squares
from pdcd.oracles.saddle import Saddle
from pdcd.oracles.sparse import SparseRows
from pdcd.problems.composite import CompositeCertificate
from pdcd.problems.erm import ERM
from pdcd.tuning._submatrix import extract
from pdcd.tuning.composite_view import ScaledView, Units
from pdcd.tuning.scaling import inverse_root
from pdcd.tuning.tuner import Tuner, View

LEAST_CURVATURE = 1e-3  # of a loss's slope, so that a far outlier cannot ask for a huge step
NEAR_VIOLATION = 0.9  # a weight at 0 joins the model once its slope is this share of l1
WIDEST_GRAM = 2000
# How far the model's error must fall: further if it was costly to build and is cheap to solve.
SPARSE_DECAY, GRAM_DECAY = 0.2, 0.05
ARMIJO, HALVINGS, ROUNDING = 1e-4, 40, 1e-15


class ModelView(ScaledView):
    """The least-squares problem that matches the risk's slope and curvature at `origin`."""

    check_passes = (2, 64)

    def __init__(
        self,
        risk: ERM,
        origin: CompositeCertificate,
        units: Units,
        columns: Indices,
        matrix: SparseRows,
    ) -> None:
        self._columns, self._scale = columns, units.column_scale[columns]
        x = origin.x[columns] / self._scale
        squares = Squared(1.0, 1.0, multiply(matrix, x))
        penalty = risk._penalty.part(columns, self._scale)
        saddle = Saddle(matrix, origin.gradient[columns] * self._scale, penalty, squares, 1.0)
        self._saddle = saddle
        super().__init__(risk._part(saddle, 1.0), (x, np.zeros(matrix.n_rows)), origin, units)

    def lift(self, point: CompositeCertificate) -> Point:
        x = self.origin.x.copy()
        x[self._columns] = self._sparser(point) * self._scale
        return x, np.zeros(len(self.origin.y))

    def _sparser(self, point: CompositeCertificate) -> Vector:
        """An average is dense. Clear the weights that a step would, unless the model objects."""
        cleared = (self._saddle.primal(point.x - point.gradient) == 0) & (point.x != 0)
        if not cleared.any():
            return point.x
        assert isinstance(self.problem, ERM)
        x = np.where(cleared, 0.0, point.x)
        value = self.problem._value(x, multiply(self._saddle.A, x))
        return x if value <= point.objective + ROUNDING * abs(point.objective) else point.x


class ModelTuner(Tuner[CompositeCertificate]):
    """Each restart is a proximal Newton step, with a line search on the risk."""

    problem: ERM

    def __init__(self, problem: ERM, settings: Mapping[str, Any]) -> None:
        super().__init__(problem, settings)
        self._caution = 1.0  # shrinks when a model was not solved well enough to descend
        self._gram: tuple[Indices, Vector, Vector] | None = None

    def first(self, start: CompositeCertificate) -> ModelView:
        risk, A = self.problem, self.problem.saddle().A
        if not start.slopes:
            start = risk.certify(start.x, np.zeros(A.n_rows))
        (l1, l2), columns = risk._penalty.weights, np.arange(A.n_columns)
        if self.settings["working_set"]:
            columns = np.flatnonzero((start.x != 0) | (abs(start.gradient) > NEAR_VIOLATION * l1))
        curvatures = risk._losses.curvatures(start.activity, LEAST_CURVATURE)
        scale = np.ones(A.n_columns)
        if self.settings["normalize"] == "columns":
            scale = inverse_root(column_squares(A, curvatures) + l2)
        matrix, compressed = self._matrix(columns, scale, curvatures)
        view = ModelView(risk, start, Units(risk.saddle(), scale, None), columns, matrix)
        view.sufficient_decay = self._caution * (GRAM_DECAY if compressed else SPARSE_DECAY)
        return view

    def _matrix(self, columns: Indices, scale: Vector, curvatures: Vector) -> tuple[SparseRows, bool]:
        """Return a matrix whose Gram matrix is the Hessian, and whether it is a triangular one."""
        A, d = self.problem.saddle().A, len(columns)
        if d > WIDEST_GRAM or d * d > self._counts[columns].sum():
            rows = np.flatnonzero(curvatures)
            return extract(A, rows, columns, scale, np.sqrt(curvatures))[0], False
        if not (self._gram and all(map(np.array_equal, self._gram, (columns, curvatures)))):
            if d < A.n_columns:
                ones = np.ones(A.n_columns), np.ones(A.n_rows)
                A = extract(A, np.flatnonzero(curvatures), columns, *ones)[0]
            weights = curvatures if d == len(scale) else curvatures[curvatures != 0]
            self._gram = columns, curvatures, gram(A, weights)
        return triangular_root(self._gram[2] * scale[columns] * scale[columns, None]), True

    @cached_property
    def _counts(self) -> Indices:
        A = self.problem.saddle().A
        return np.bincount(A.indices, minlength=A.n_columns)

    def next(
        self,
        view: View[CompositeCertificate],
        end: CompositeCertificate,
        lifted: CompositeCertificate,
        passes: float,
    ) -> ModelView:
        assert isinstance(view, ModelView)
        risk, origin = self.problem, view.origin
        dx, dt = lifted.x - origin.x, lifted.activity - origin.activity
        change = risk._penalty.value(lifted.x) - risk._penalty.value(origin.x)
        slope = min((float(np.sum(origin.gradient * dx)) + change) / risk._n, 0.0)
        length, value = 1.0, lifted.objective
        for _ in range(HALVINGS):
            if value <= origin.objective * (1 + ROUNDING) + ARMIJO * length * slope:
                break
            length /= 2
            value = risk._value(origin.x + length * dx, origin.activity + length * dt)
        self._caution = max(self._caution / 10, 1e-6) if slope == 0 else min(self._caution * 2, 1)
        if length < 1:
            lifted = risk.certify(origin.x + length * dx, np.zeros(len(dt)))
        return self.first(lifted)
