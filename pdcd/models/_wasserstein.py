"""Classification that is robust over a Wasserstein ball around the data."""

from __future__ import annotations

import math
import warnings
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from pdcd._arrays import assemble
from pdcd.models._classifier import ClassifierLP, by_block, signed_features
from pdcd.options import check_choice, check_number

_Program = tuple[dict[str, int], tuple[Any, ...]]


def wasserstein_dro(
    X: Any,
    y: ArrayLike,
    rho: float = 0.01,
    kappa: float = 0.1,
    loss: str = "hinge",
    norm: str = "l1",
    *,
    form: str = "compact",
) -> ClassifierLP:
    """Minimise the worst mean loss over all distributions within transport distance rho.

    Moving features costs their `norm`, and flipping a label costs 2 kappa. With Z holding label
    times features, the compact form is

        min rho lambda + mean(s)   subject to   s >= 1 - Zw,   s >= 1 + Zw - 2 kappa lambda,
                                                s >= 0,   -lambda <= w <= lambda.

    `form="standard"` gives the same model as the CLVR paper's program: equations with unit
    rows, over nonnegative variables.
    """
    rho, kappa = check_number("rho", rho, 0), check_number("kappa", kappa, 0)
    check_choice("loss", loss, ("hinge",))
    check_choice("norm", norm, ("l1",))
    build = _FORMS[check_choice("form", form, _FORMS)]
    Z, classes = signed_features(X, y)
    if rho >= kappa:
        warnings.warn(
            f"with rho ({rho:g}) at least kappa ({kappa:g}), w = 0 with objective 1 is optimal "
            "for any data; choose rho < kappa",
            stacklevel=2,
        )
    layout, program = build(Z, rho, kappa)
    return ClassifierLP(*program, classes=classes, layout=layout, name="wasserstein_dro")


def _compact(Z: scipy.sparse.csr_array, rho: float, kappa: float) -> _Program:
    n, d = Z.shape
    In, Id, ones = scipy.sparse.eye_array(n), scipy.sparse.eye_array(d), np.ones((d, 1))
    layout = {"w": d, "lambda": 1, "s": n}
    A = assemble(
        [
            [Z, None, In],
            [-Z, np.full((n, 1), 2 * kappa), In],
            [Id, ones, None],
            [-Id, ones, None],
        ]
    )
    c = by_block(layout, {"lambda": rho, "s": 1 / n})
    row_lower = np.repeat([1.0, 0.0], [2 * n, 2 * d])
    return layout, (c, A, row_lower, math.inf, by_block(layout, {"w": -math.inf}))


def _standard(Z: scipy.sparse.csr_array, rho: float, kappa: float) -> _Program:
    n, d = Z.shape
    In, Id, ones = scipy.sparse.eye_array(n), scipy.sparse.eye_array(d), np.ones((d, 1))
    flip = np.full((n, 1), 2 * kappa)
    layout = {"w+": d, "w-": d, "lambda+": 1, "lambda-": 1, "p": d, "q": d}
    layout |= {"s": n, "t": n, "u": n, "v": n}
    equations: list[dict[str, Any]] = [
        {"t": In, "s": -In, "lambda+": -flip, "lambda-": flip},
        {"s": In, "u": -In, "w+": Z, "w-": -Z},
        {"s": In, "t": In, "u": -In, "v": -In},
        {"w+": Id, "w-": -Id, "p": -Id, "lambda+": ones, "lambda-": -ones},
        {"w+": Id, "w-": -Id, "q": Id, "lambda+": -ones, "lambda-": ones},
    ]
    A = assemble([[equation.get(block) for block in layout] for equation in equations])
    b = np.repeat([0.0, 1.0, 2.0, 0.0], [n, n, n, 2 * d])
    lengths = np.sqrt(A.power(2).sum(axis=1))
    A.data /= np.repeat(lengths, np.diff(A.indptr))
    c = by_block(layout, {"lambda+": rho, "lambda-": -rho, "s": 1 / n})
    return layout, (c, A, b / lengths, b / lengths)


_FORMS = {"compact": _compact, "standard": _standard}
