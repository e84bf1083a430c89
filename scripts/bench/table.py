"""Judges answers, and prints them as Markdown."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import geometric_mean

from bench.program import Program, kkt_error
from bench.solvers import PEERS, Answer
from bench.timing import heading, line

SHIFT = 0.01  # seconds added before a geometric mean, so that tiny times do not rule it
PDLPS = ("pdlp", "hipdlp")
ROUNDING = 1.001  # two codes that compute the same error differ in its last digits


@dataclass
class Outcome:
    status: str
    seconds: float  # the time limit, unless solved
    solved: bool  # the solver says optimal, within the limit
    error: float  # the KKT error, recomputed
    objective: float
    false_status: bool
    objective_error: float
    gigabytes: float


def judge(answer: Answer, lp: Program, optimum: float, tol: float, limit: float) -> Outcome:
    error = objective = math.nan
    if answer.x is not None and answer.y is not None and len(answer.x) == len(lp.c):
        error, objective = kkt_error(lp, answer.x, answer.y), float(lp.c @ answer.x) + lp.offset
    optimal = answer.status == "optimal"
    solved = optimal and answer.seconds <= limit
    false = answer.status in ("infeasible", "unbounded") or (
        optimal and not error <= tol * ROUNDING
    )
    off = abs(objective - optimum) / (1 + abs(optimum))
    seconds = answer.seconds if solved else limit
    return Outcome(answer.status, seconds, solved, error, objective, false, off, answer.gigabytes)


def header(solvers: Sequence[str]) -> str:
    titles = ["Problem", "Nonzeros", *solvers, f"{solvers[0]}'s objective", "Lead"]
    return heading(*titles)


def row(name: str, nnz: int, outcomes: dict[str, Outcome], limit: float) -> str:
    first = next(iter(outcomes.values()))
    cells = [
        f"{o.seconds:.3g} ({o.error:.0e})" if o.solved else _failure(o, limit)
        for o in outcomes.values()
    ]
    lead = _lead(outcomes)
    return line(
        [name, f"{nnz:,}", *cells, f"{first.objective:.8g}", f"{lead:.3g}x" if lead else ""]
    )


def summary(table: list[dict[str, Outcome]]) -> str:
    titles = ["Solver", "Solved", "Mean seconds", "Not confirmed", "Worst objective error"]
    titles.append("Peak GB")
    lines = [heading(*titles)]
    for solver in table[0]:
        runs = [outcomes[solver] for outcomes in table]
        mean = geometric_mean(run.seconds + SHIFT for run in runs) - SHIFT
        off = [r.objective_error for r in runs if r.solved and not math.isnan(r.objective_error)]
        cells = [solver, f"{sum(run.solved for run in runs)} of {len(runs)}", f"{mean:.3g}"]
        cells += [str(sum(run.false_status for run in runs)), f"{max(off):.0e}" if off else ""]
        peaks = [run.gigabytes for run in runs if not math.isnan(run.gigabytes)]
        lines.append(line([*cells, f"{max(peaks):.2g}" if peaks else ""]))
    leads = [lead for outcomes in table if (lead := _lead(outcomes))]
    if leads:
        lines.append(f"\nLead on the best peer, geometric mean: {geometric_mean(leads):.3g}x")
    if leads and set(PDLPS) <= set(table[0]):
        lead = geometric_mean(
            (min(outcomes[name].seconds for name in PDLPS) + SHIFT)
            / (next(iter(outcomes.values())).seconds + SHIFT)
            for outcomes in table
        )
        lines.append(f"Lead on the better PDLP of each problem, shifted: {lead:.3g}x")
    return "\n".join(lines)


def _lead(outcomes: dict[str, Outcome]) -> float | None:
    """Return the best peer's time over the first solver's."""
    (name, first), *_ = outcomes.items()
    peers = [outcome.seconds for solver, outcome in outcomes.items() if solver in PEERS]
    return min(peers) / first.seconds if peers and name not in PEERS else None


def _failure(outcome: Outcome, limit: float) -> str:
    timed_out = outcome.status == "optimal" or "time" in outcome.status
    return f">{limit:g}" if timed_out else outcome.status
