import re
import subprocess
import sys

import numpy as np
from bench import table
from bench.program import Program
from bench.solvers import Answer
from helpers import ROOT, highs, random_lp
from plot_headline import draw, learning_table


def test_a_false_claim_is_caught_and_a_late_answer_costs_the_limit():
    lp = Program.of(random_lp(0))
    true = highs(lp)

    def judge(status, seconds, x):
        outcome = table.judge(Answer(status, seconds, x, true.y), lp, 0.0, 1e-6, 3.0)
        return outcome.false_status, outcome.seconds

    assert judge("optimal", 1.0, true.x) == (False, 1.0)
    assert judge("optimal", 4.0, true.x) == (False, 3.0)
    assert judge("optimal", 1.0, np.zeros(20)) == (True, 1.0)
    assert judge("infeasible", 1.0, true.x) == (True, 3.0)


def test_the_script_runs_every_solver_and_confirms_its_answer(data):
    script = [sys.executable, ROOT / "scripts" / "benchmark.py", "netlib", "--data", data]
    out = subprocess.check_output([*script, "--only", "sc50b", "--time-limit", "60"], text=True)
    rows = {cells[0]: cells[1:] for line in out.splitlines() if (cells := line[2:].split(" | "))}
    for solver in ("auto", "pdlp", "hipdlp", "ipm", "simplex"):
        assert (rows[solver][0], rows[solver][2]) == ("1 of 1", "0")


def test_the_plot_in_the_readme_shows_the_times_of_the_current_table():
    rows = learning_table((ROOT / "docs" / "benchmarks.md").read_text("utf-8"))
    labels = [text.get_text() for text in draw(rows).axes[0].texts]
    drawn = re.findall(r">([^<>]+)</text>", (ROOT / "docs" / "speed.svg").read_text("utf-8"))
    assert len(labels) == 30
    assert " ".join(labels) in " ".join(drawn)
