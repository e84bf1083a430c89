"""Applies slacks, scaling, weights and the working set to an LP, cycle by cycle."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pdcd._types import Vector
from pdcd.oracles.norms import row_squares
from pdcd.problems.lp import LinearProgram, LPCertificate
from pdcd.tuning.lp_view import Layout, LPView
from pdcd.tuning.scaling import equilibrate, inverse_root
from pdcd.tuning.slacks import Slacks
from pdcd.tuning.tuner import LearningTuner, View
from pdcd.tuning.working_set import WorkingSet


class LPTuner(LearningTuner[LPCertificate]):
    """Makes the views of a LinearProgram."""

    def __init__(self, lp: LinearProgram, settings: Mapping[str, Any]) -> None:
        super().__init__(lp, settings)
        self._lp = lp
        self._slacks = Slacks(lp._explicit) if settings["slacks"] else None
        self._whole = self._slacks.lp if self._slacks else lp._explicit
        A, normalize = self._whole.rows, settings["normalize"]
        row_scale, column_scale = equilibrate(A, settings["ruiz"], normalize == "pock-chambolle")
        self._everything = Layout(
            np.arange(A.n_rows),
            np.arange(A.n_columns),
            column_scale,
            None if normalize == "rows" else row_scale,
        )
        self._working_set: WorkingSet | None = None

    def first(self, start: LPCertificate) -> LPView:
        whole, layout = self._whole, self._everything
        self._reset_weights(whole.rows, layout.column_scale)
        self._working_set = WorkingSet(whole) if self._selects else None
        start = self._lp._explicit_point(start)
        if self._slacks:
            start = whole.certify(self._slacks.extend(start.x, start.activity), start.y)
        view = LPView(self._lp, whole, layout, start)
        b_norm, c_norm = view.problem._norms
        balanced = c_norm / b_norm if b_norm > 0 and c_norm > 0 else 1.0
        view.primal_weight = self.settings["primal_weight"] or balanced
        return view

    def next(
        self, view: View[LPCertificate], end: LPCertificate, lifted: LPCertificate, passes: float
    ) -> View[LPCertificate]:
        if not (self._weights or self._working_set):
            return super().next(view, end, lifted, passes)
        assert isinstance(view, LPView)
        before, layout = view.origin, self._everything
        now = view.on_whole(end, lifted)
        if self._weights:
            layout = self._rescaled(
                self._weights.update(now.x - before.x, now.y - before.y, passes)
            )
        if self._working_set:
            rows, columns = map(np.flatnonzero, self._working_set.select(before, now))
            layout = replace(layout, rows=rows, columns=columns)
        fresh = LPView(self._lp, self._whole, layout, now)
        fresh.primal_weight = self.adapted(view.primal_weight, fresh.lower(before), fresh.start)
        return fresh

    def _rescaled(self, column_scale: Vector) -> Layout:
        """Return the layout with new column scales, in which every row keeps its length."""
        layout = replace(self._everything, column_scale=column_scale)
        if layout.row_scale is None:
            return layout
        old, new = (
            inverse_root(row_squares(self._whole.rows, scale**2))
            for scale in (self._everything.column_scale, column_scale)
        )
        return replace(layout, row_scale=layout.row_scale * new / old)
