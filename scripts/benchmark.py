"""Runs pdcd beside OR-Tools PDLP and HiGHS, one at a time and on one thread each.

A cell holds seconds and, in brackets, the KKT error recomputed here. A solver that says optimal
gets its time even if that error is above the tolerance; "Not confirmed" counts such answers,
and wrong claims of infeasibility or unboundedness. Any other run counts as the time limit.
A solver that runs out of time is not run again at a tighter tolerance.
"""

from __future__ import annotations

import argparse
import os
from collections.abc import Callable, Iterable, Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any

from bench import dro, erm, kernels, restart_rules, scale, solvers, step_time, table
from bench.isolation import memory, stream
from bench.program import Program
from bench.suites import SUITES, cases

GRACE = 15.0  # seconds past the limit before a solver is killed,
LOADING = 1e6  # and one more for so many nonzeros
# The measurements that are not a race of LP solvers.
TABLES: dict[str, Callable[[argparse.Namespace], Iterable[str]]] = {
    "pass": lambda a: kernels.pass_table(a.data),
    "threads": lambda a: kernels.thread_table(a.data),
    "scale": lambda a: scale.table(),
    "reader": lambda a: scale.reader_table(a.data),
    "tiny": lambda a: scale.tiny_table(),
    "oracle-step": lambda a: [step_time.table()],
    "restart-rules": lambda a: [restart_rules.table(a.data, _one_tol(a, 1e-6), a.time_limit or 60)],
    "lazy-pass": lambda a: [erm.lazy_table(a.data)],
    "erm": lambda a: erm.table(a.data, a.only, a.time_limit or 10),
    "dro": lambda a: dro.table(a.data, a.only, _one_tol(a, 1e-4), a.time_limit or 60),
}


def _one_tol(arguments: argparse.Namespace, default: float) -> float:
    if len(arguments.tol or ()) > 1:
        raise SystemExit(f"{arguments.suite} takes one tolerance")
    return arguments.tol[0] if arguments.tol else default


def isolated(name: str, lp: Program, tol: float, limit: float, seed: int) -> solvers.Answer:
    patience = limit + GRACE + lp.A.nnz / LOADING
    answer, *_ = stream(_answer, (name, lp, tol, limit, seed), patience)
    return solvers.Answer(answer, limit) if isinstance(answer, str) else answer


def _answer(*arguments: Any) -> Iterator[solvers.Answer]:
    answer = solvers.run(*arguments)
    answer.gigabytes = memory("VmHWM") / 1e9
    yield answer


def _arguments() -> argparse.Namespace:
    default_data = os.environ.get("PDCD_DATA", Path(__file__).parents[2] / "shared" / "data")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", choices=[*SUITES, *TABLES])
    parser.add_argument("--data", type=Path, default=default_data, help="default: $PDCD_DATA")
    parser.add_argument("--tol", type=float, nargs="+", help="default: the suite's")
    parser.add_argument("--time-limit", type=float, help="default: the suite's")
    parser.add_argument("--solvers", nargs="+", metavar="NAME[:OPTION=VALUE,...]")
    parser.add_argument("--only", default="", help="run the problems with this in their name")
    parser.add_argument("--seed", type=int, default=0, help="pdcd's seed")
    arguments = parser.parse_args()
    if not arguments.data.is_dir():
        parser.error(f"{arguments.data} is not a folder; docs/benchmarks.md describes the data")
    return arguments


def main() -> None:
    arguments = _arguments()
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[variable] = "1"
    if arguments.suite in SUITES:
        _race(arguments)
        return
    for line in TABLES[arguments.suite](arguments):
        print(line, flush=True)


def _race(arguments: argparse.Namespace) -> None:
    from pdcd.experiments._fingerprints import processor

    suite = SUITES[arguments.suite]
    limit, names = arguments.time_limit or suite.limit, arguments.solvers or suite.solvers
    chosen = [
        case for case in cases(arguments.suite, arguments.data) if arguments.only in case.name
    ]
    if not chosen:
        raise SystemExit(f"no problem of {arguments.suite} has {arguments.only!r} in its name")
    versions = ", ".join(
        f"{name} {version(name)}" for name in ("pdcd-solvers", "ortools", "highspy")
    )
    print(f"{arguments.suite}: limit {limit:g} s; {processor()}; {versions}")
    timed_out: dict[tuple[str, str], solvers.Answer] = {}
    for tol in sorted(arguments.tol or suite.tolerances, reverse=True):
        print(f"\nTolerance {tol:g}\n\n{table.header(names)}", flush=True)
        rows = []
        for case in chosen:
            lp, outcomes = case.load(), {}
            for name in names:
                key = case.name, name
                answer = timed_out.get(key) or isolated(name, lp, tol, limit, arguments.seed)
                if answer.seconds >= limit:
                    timed_out[key] = solvers.Answer("time_limit", limit)
                outcomes[name] = table.judge(answer, lp, case.optimum, tol, limit)
            rows.append(outcomes)
            print(table.row(case.name, lp.A.nnz, outcomes, limit), flush=True)
        print("\n" + table.summary(rows))


if __name__ == "__main__":
    main()
