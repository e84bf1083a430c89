"""The problems that the benchmark runs."""

from __future__ import annotations

import csv
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from bench.program import Program

# Each suite's tolerance and time limit.
SUITES = {"learning": (1e-4, 60.0), "netlib": (1e-6, 3.0), "large": (1e-4, 30.0)}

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
    optimum: float


def cases(suite: str, data: Path) -> list[Case]:
    """Return the suite's problems. All of them have an optimum."""
    if suite == "learning":
        return [
            Case(f"{name} {model}", partial(_learning, data, name, model), optimum)
            for name in LEARNING
            for model, optimum in OPTIMA[name].items()
        ]
    with open(data / "optima.csv", newline="") as table:
        rows = [row for row in csv.DictReader(table) if row["path"].startswith(f"{suite}/")]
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


def _learning(data: Path, name: str, model: str) -> Program:
    from sklearn.preprocessing import normalize

    import pdcd

    threshold, unit_rows, lam = LEARNING[name]
    X: Any
    X, y = pdcd.read_libsvm(data / "libsvm" / f"{name}.xz")
    X, y = normalize(X) if unit_rows else X, y > threshold
    if model == "DRO":
        return Program.of(pdcd.models.wasserstein_dro(X, y, rho=0.01, kappa=0.1))
    return Program.of(pdcd.models.l1_svm(X, y, lam=lam))
