"""The support vector machine with an l1 penalty."""

from __future__ import annotations

import math
from typing import Any

import scipy.sparse
from numpy.typing import ArrayLike

from pdcd.models._classifier import ClassifierLP, assemble, by_block, signed_features
from pdcd.options import check_number


def l1_svm(X: Any, y: ArrayLike, lam: float = 1.0) -> ClassifierLP:
    """Minimise lam |w|_1 plus the sum of the hinge losses, for two classes.

    With Z holding label times features, the program is

        min lam sum(w+ + w-) + sum(s)   subject to   Z (w+ - w-) + s >= 1,   w+, w-, s >= 0.
    """
    lam = check_number("lam", lam, 0)
    Z, classes = signed_features(X, y)
    n, d = Z.shape
    layout = {"w+": d, "w-": d, "s": n}
    c = by_block(layout, {"w+": lam, "w-": lam, "s": 1.0})
    A = assemble([[Z, -Z, scipy.sparse.eye_array(n)]])
    return ClassifierLP(c, A, 1.0, math.inf, classes=classes, layout=layout, name="l1_svm")
