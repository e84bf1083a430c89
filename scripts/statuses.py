"""Counts wrong statuses: on random LPs against HiGHS, or on the public files."""

import argparse
import multiprocessing
import sys
from collections import Counter
from pathlib import Path

from bench.hostile import judge


def on_random(count: int, jobs: int) -> int:
    with multiprocessing.get_context("spawn").Pool(jobs) as pool:
        outcomes = pool.map(judge, range(count), 20)
    for key, number in sorted(Counter(outcome[1:] for outcome in outcomes).items()):
        print(*key, number)
    for verdict in ("undecided", "wrong"):
        seeds = [(seed, o[0]) for seed, o in enumerate(outcomes) if o[2] == verdict]
        print(f"{verdict}: {len(seeds)}", *seeds[:20])
    return len(seeds)


def on_files(data: Path, folders: list[str], tol: float) -> int:
    import pdcd

    wrong = 0
    for folder in folders:
        statuses = {
            path.name: pdcd.solve(pdcd.read_mps(path), tol=tol, time_limit=10).status
            for path in sorted((data / folder).iterdir())
        }
        expected = "infeasible" if folder == "infeasible" else "optimal"
        others = {name: status for name, status in statuses.items() if status != expected}
        print(f"{folder}: {len(statuses) - len(others)} of {len(statuses)} {expected}", flush=True)
        print(*(f"  {name}: {status}\n" for name, status in others.items()), sep="", end="")
        wrong += sum(status.definite for status in others.values())
    return wrong


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=10_000, help="random LPs")
    parser.add_argument("--jobs", type=int, default=1, help="processes for the random LPs")
    parser.add_argument("--data", type=Path, help="solve the files in this folder instead")
    parser.add_argument("--folders", nargs="+", default=["infeasible", "netlib", "large"])
    parser.add_argument("--tol", type=float, default=1e-8, help="for the files")
    a = parser.parse_args()
    sys.exit(bool(on_files(a.data, a.folders, a.tol) if a.data else on_random(a.count, a.jobs)))
