"""Rules that say when a method restarts, and from which point."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

from pdcd.method import PrimalDualMethod
from pdcd.problems.base import Certificate

# PDLP's constants (Applegate et al., 2021), as cuPDLP applies them to the KKT error.
SUFFICIENT_DECAY = 0.2
NECESSARY_DECAY = 0.8
LONGEST_SHARE = 0.36


class Never:
    """One cycle's restart rule, and the base of the others. This one never restarts.

    Certificates are those of the problem that the method sees. Candidates are the last iterate
    and then, if the method keeps one, the average.
    """

    longest = math.inf  # passes after which a restart is due in any case

    def __init__(
        self, start: Certificate, primal_weight: float, settings: Mapping[str, Any]
    ) -> None:
        self.start, self.primal_weight, self.settings = start, primal_weight, settings

    def choose(self, candidates: Sequence[Certificate]) -> Certificate:
        """Return the point to report, and to restart from."""
        return min(candidates, key=lambda point: point.weighted_error(self.primal_weight))

    def due(self, point: Certificate, method: PrimalDualMethod, share: float) -> bool:
        """Say whether to restart, when this cycle makes up `share` of the whole run."""
        return False


class Fixed(Never):
    """Restart from the average after a fixed number of passes."""

    def __init__(
        self, start: Certificate, primal_weight: float, settings: Mapping[str, Any]
    ) -> None:
        super().__init__(start, primal_weight, settings)
        self.longest = settings["restart_period"]

    def choose(self, candidates: Sequence[Certificate]) -> Certificate:
        return candidates[-1]


class Halving(Never):
    """Restart from the average when its LPMetric has halved: Algorithm 11 of Lin's thesis."""

    def choose(self, candidates: Sequence[Certificate]) -> Certificate:
        return candidates[-1]

    def due(self, point: Certificate, method: PrimalDualMethod, share: float) -> bool:
        return point.lp_metric() <= self.start.lp_metric() / 2


class Adaptive(Never):
    """Restart when the weighted KKT error fell far, or fell and rises, or the cycle is long."""

    previous = math.inf

    def decay(self, point: Certificate, method: PrimalDualMethod) -> float:
        """Return the error as a fraction of the error at the start of the cycle."""
        at_start = self.start.weighted_error(self.primal_weight)
        return point.weighted_error(self.primal_weight) / at_start if at_start else 0.0

    def due(self, point: Certificate, method: PrimalDualMethod, share: float) -> bool:
        previous, decay = self.previous, self.decay(point, method)
        self.previous = decay
        return (
            decay <= SUFFICIENT_DECAY
            or previous < decay <= NECESSARY_DECAY
            or share >= LONGEST_SHARE
        )


class Residual(Adaptive):
    """The adaptive rule, on the method's own measure."""

    def decay(self, point: Certificate, method: PrimalDualMethod) -> float:
        return method.contraction()


RULES: dict[str, type[Never]] = {
    "adaptive": Adaptive,
    "residual": Residual,
    "lpmetric": Halving,
    "fixed": Fixed,
    "none": Never,
}
