"""Which tuner serves a problem."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from pdcd.problems.base import Problem
from pdcd.problems.composite import Composite
from pdcd.problems.erm import ERM
from pdcd.problems.lp import LinearProgram
from pdcd.tuning.composite_tuner import CompositeTuner
from pdcd.tuning.lp_tuner import LPTuner
from pdcd.tuning.quadratic import ModelTuner
from pdcd.tuning.tuner import Tuner


def tuner_for(problem: Problem, settings: Mapping[str, Any]) -> Tuner[Any]:
    """Return the tuner that applies these switches to this problem."""
    if isinstance(problem, LinearProgram):
        return LPTuner(problem, settings)
    if isinstance(problem, ERM) and settings["quadratic"]:
        return ModelTuner(problem, settings)
    if isinstance(problem, Composite):
        return CompositeTuner(problem, settings)
    return Tuner(problem, settings)
