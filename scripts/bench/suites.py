"""The problems that the benchmark runs."""

from __future__ import annotations

import csv
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

from bench.program import Program
from bench.solvers import PEERS


@dataclass
class Suite:
    tolerances: tuple[float, ...]
    limit: float
    solvers: tuple[str, ...] = ("auto", *PEERS)


EVERY_METHOD = (
    *("clvr", "pdhg", "spdhg", "pure-cd", "alcd:form=primal", "alcd:form=dual"),
    *(f"rsegm:oracle={oracle}" for oracle in (1, 2, 3, 4, "exact")),
)
SUITES = {
    "learning": Suite((1e-4, 1e-6, 1e-8), 60.0),
    "netlib": Suite((1e-6,), 10.0),
    "large": Suite((1e-4, 1e-6), 30.0),
    "netlib-methods": Suite((1e-4,), 10.0, EVERY_METHOD),
    "dense": Suite((1e-8,), 30.0, EVERY_METHOD),
    "multiclass": Suite((1e-3,), 900.0, ("auto", "alcd", "pdlp", "ipm", "simplex")),
}

# Data set: (labels above this are one class, rows to unit length, the SVM's lam).
LEARNING = {"a9a": (0, False, 1.0), "news20": (11, True, 0.1), "usps": (5, False, 1.0)}
# HiGHS's optima where it finishes, else first-order solves to a KKT error of 1e-6.
OPTIMA = {
    "a9a": {"DRO": 0.5268307, "L1-SVM": 11458.742978},
    "news20": {"DRO": 0.1008786, "L1-SVM": 466.3624},
    "usps": {"DRO": 0.471134, "L1-SVM": 1648.88815},
}


@dataclass
class Case:
    name: str
    load: Callable[[], Program]
    optimum: float  # NaN if it is not known


def cases(suite: str, data: Path) -> list[Case]:
    """Return the suite's problems. All of them have an optimum."""
    if suite == "learning":
        return [
            Case(f"{name} {model}", partial(_learning, data, name, model), optimum)
            for name in LEARNING
            for model, optimum in OPTIMA[name].items()
        ]
    if suite == "multiclass":
        names = ("vehicle_scale", "dna_scale", "news20")
        return [Case(name, partial(_multiclass, data, name), math.nan) for name in names]
    if suite == "dense":
        return [_dense(m, n) for m, n in ((10, 20), (20, 30), (30, 60), (50, 70), (60, 120))]
    folder = suite.partition("-")[0] + "/"
    with open(data / "optima.csv", newline="") as table:
        rows = [row for row in csv.DictReader(table) if row["path"].startswith(folder)]
    return [
        Case(
            Path(row["path"]).name.removesuffix(".mps.gz"),
            partial(_mps, data / row["path"]),
            float(row["highs_objective"]),
        )
        for row in rows
    ]


def _mps(path: Path) -> Program:
    import pdcd

    return Program.of(pdcd.read_mps(path))


def two_classes(data: Path, name: str) -> tuple[Any, np.ndarray]:
    """Return a data set with labels of -1 and 1."""
    from sklearn.preprocessing import normalize

    import pdcd

    threshold, unit_rows, _ = LEARNING.get(name, (0, False, 0))
    X, y = pdcd.read_libsvm(data / "libsvm" / f"{name}.xz")
    return normalize(X) if unit_rows else X, np.where(y > threshold, 1.0, -1.0)


def _learning(data: Path, name: str, model: str) -> Program:
    import pdcd

    (X, y), lam = two_classes(data, name), LEARNING[name][2]
    if model == "DRO":
        return Program.of(pdcd.models.wasserstein_dro(X, y, rho=0.01, kappa=0.1))
    return Program.of(pdcd.models.l1_svm(X, y, lam=lam))


def _multiclass(data: Path, name: str) -> Program:
    from sklearn.preprocessing import normalize

    import pdcd

    X, y = pdcd.read_libsvm(data / "libsvm" / f"{name}.xz")
    return Program.of(pdcd.models.l1_svm(normalize(X), y, lam=1.0))


def _dense(m: int, n: int) -> Case:
    """Ax = b with x >= 0, for a Gaussian A and a planted optimal basis."""
    rng = np.random.default_rng(m)
    A, basic = rng.normal(size=(m, n)), np.arange(n) < m
    x = rng.random(n) * basic
    b, c = A @ x, A.T @ rng.normal(size=m) + rng.random(n) * ~basic
    lp = Program(c, scipy.sparse.csr_array(A), b, b, np.zeros(n), np.full(n, np.inf), 0.0, False)
    return Case(f"{m} x {n}", lambda: lp, c @ x)
