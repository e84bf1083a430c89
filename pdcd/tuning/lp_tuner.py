"""Applies slacks, scaling, weights and the working set to an LP, cycle by cycle."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pdcd.oracles.norms import row_squares
from pdcd.problems.lp import LinearProgram, LPCertificate
from pdcd.tuning.lp_view import Layout, LPView
from pdcd.tuning.scaling import equilibrate, inverse_root
from pdcd.tuning.slacks import Slacks
from pdcd.tuning.tuner import Tuner, View
from pdcd.tuning.weights import ColumnWeights
from pdcd.tuning.working_set import WorkingSet


class LPTuner(Tuner[LPCertificate]):
    """Makes the views of a LinearProgram."""

    def __init__(self, lp: LinearProgram, settings: Mapping[str, Any]) -> None:
        super().__init__(lp, settings)
        self._lp = lp
        self._slacks = Slacks(lp) if settings["slacks"] else None
        self._whole = whole = self._slacks.lp if self._slacks else lp
        A, normalize = whole.rows, settings["normalize"]
        row_scale, column_scale = equilibrate(A, settings["ruiz"], normalize == "pock-chambolle")
        self._everything = Layout(
            np.arange(A.n_rows),
            np.arange(A.n_columns),
            column_scale,
            None if normalize == "rows" else row_scale,
        )
        self._weights = None
        if settings["column_weights"]:
            unit_rows = inverse_root(row_squares(A, column_scale**2))
            self._weights = ColumnWeights(A, unit_rows, column_scale)
        self._working_set = WorkingSet(whole) if settings["working_set"] else None

    def first(self, start: LPCertificate) -> LPView:
        if self._weights:
            self._weights.reset()
        if self._slacks:
            start = self._whole.certify(self._slacks.extend(start.x, start.activity), start.y)
        view = LPView(self._lp, self._whole, self._everything, start)
        b_norm, c_norm = view.problem._norms
        balanced = c_norm / b_norm if b_norm > 0 and c_norm > 0 else 1.0
        view.primal_weight = self.settings["primal_weight"] or balanced
        return view

    def next(
        self, view: View[LPCertificate], end: LPCertificate, lifted: LPCertificate
    ) -> View[LPCertificate]:
        if not (self._weights or self._working_set):
            return super().next(view, end, lifted)
        assert isinstance(view, LPView)
        before, layout = view.origin, self._everything
        now = self._whole.certify(*view.lift_whole(end)) if self._slacks else lifted
        if self._weights:
            scale = self._weights.update(now.x - before.x, now.y - before.y)
            layout = replace(layout, column_scale=scale)
        if self._working_set:
            rows, columns = map(np.flatnonzero, self._working_set.select(before, now))
            layout = replace(layout, rows=rows, columns=columns)
        fresh = LPView(self._lp, self._whole, layout, now)
        fresh.primal_weight = self.adapted(view.primal_weight, fresh.lower(before), fresh.start)
        return fresh
