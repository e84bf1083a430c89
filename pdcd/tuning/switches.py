"""The options that the driver applies on behalf of any method."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from pdcd.method import PrimalDualMethod
from pdcd.options import Option, resolve
from pdcd.problems.base import Problem
from pdcd.problems.lp import LinearProgram
from pdcd.tuning.restarts import RULES

_AT_RESTARTS = {"restart": tuple(name for name in RULES if name != "none")}

SWITCHES = {
    "restart": Option("adaptive", "when to restart", choices=tuple(RULES)),
    "restart_period": Option(64.0, "passes between fixed restarts", needs={"restart": ("fixed",)}),
    "primal_weight": Option(None, "the first primal weight: the papers' gamma, PDLP's omega"),
    "adapt_weight": Option(True, "update the primal weight at restarts", needs=_AT_RESTARTS),
}
LP_SWITCHES = {
    "slacks": Option(False, "turn inequality rows into equations with slack variables"),
    "ruiz": Option(10, "passes of Ruiz equilibration", minimum=0, maximum=100),
    "normalize": Option(
        "rows", "the scaling after Ruiz's", choices=("rows", "pock-chambolle", "none")
    ),
    "column_weights": Option(False, "a primal weight for every column", needs=_AT_RESTARTS),
    "working_set": Option(False, "leave out settled rows and columns", needs=_AT_RESTARTS),
}


def declared_options(
    method: type[PrimalDualMethod], kinds: tuple[type[Problem], ...]
) -> dict[str, Option]:
    """Return the method's own options, and the switches for these kinds of problem."""
    linear = any(issubclass(kind, LinearProgram) for kind in kinds)
    possible = {"residual": method.contraction is not PrimalDualMethod.contraction, "gap": linear}
    rules = tuple(name for name in RULES if possible.get(name, True))
    switches = SWITCHES | {"restart": replace(SWITCHES["restart"], choices=rules)}
    if linear:
        switches.update(LP_SWITCHES)
    return {**method.options, **switches}


def settings_for(
    name: str, method: type[PrimalDualMethod], problem: Problem, options: Mapping[str, Any]
) -> dict[str, Any]:
    """Check the user's options, and return a value for every option and switch."""
    given = dict(options)
    preset = method.preset(given.pop("preset", "default"))
    return resolve(name, declared_options(method, (type(problem),)), preset, given)
