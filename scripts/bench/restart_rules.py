"""Table 4.4 of Lin's thesis: PDHG's passes on the QAP files under two restart rules."""

from __future__ import annotations

from pathlib import Path

RULES = ("gap", "lpmetric")
# The thesis tunes the primal weight by hand; here it adapts.
OPTIONS = {"preset": "paper", "primal_weight": None, "adapt_weight": True}


def table(data: Path, tol: float, limit: float) -> str:
    import pdcd

    lines = [f"| Problem | {' | '.join(RULES)} |", "| --- | --- | --- |"]
    for name in ("qap8", "qap12", "qap15"):
        lp, cells = pdcd.read_mps(data / "large" / f"{name}.mps.gz"), []
        for rule in RULES:
            result = pdcd.solve(lp, "pdhg", tol, limit, restart=rule, **OPTIONS)
            cells.append(f"{'' if result.status.definite else '>'}{result.passes:,.0f}")
        lines.append(f"| {name} | {' | '.join(cells)} |")
    return "\n".join(lines)
