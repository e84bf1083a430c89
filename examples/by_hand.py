"""Steps PDHG by hand on a two-variable LP, and draws its path with averages and restarts.

Usage: python examples/by_hand.py [PICTURE.png]
"""

import sys

import numpy as np
from matplotlib.figure import Figure

import pdcd

STEPS, PERIOD = 240, 40
# Maximise 2 x + 3 y with 3 x + y <= 7, x + 3 y <= 9 and x, y >= 0. The optimum is (1.5, 2.5).
lp = pdcd.LinearProgram([2, 3], [[3, 1], [1, 3]], -np.inf, [7, 9], maximize=True)


def path(averaged, period=None):
    method = pdcd.methods()["pdhg"].create(lp, variant="average", step=0.25)
    points = [method.last()[0]]
    for step in range(1, STEPS + 1):
        method.advance(1)
        x, y = method.average() if averaged else method.last()
        points.append(x)
        if period and step % period == 0:
            method.restart(x, y, 1.0)
    return np.array(points)


paths = {
    "Last iterate": path(averaged=False),
    "Average": path(averaged=True),
    f"Average, restarted every {PERIOD} steps": path(averaged=True, period=PERIOD),
}
figure = Figure(figsize=(11, 3.6), layout="constrained")
for plot, (title, points) in zip(figure.subplots(1, 3, sharey=True), paths.items(), strict=True):
    distance = np.linalg.norm(points[-1] - [1.5, 2.5])
    plot.fill([0, 7 / 3, 1.5, 0], [0, 0, 2.5, 3], color="0.9")
    plot.plot(*points.T, ".-", linewidth=0.8, markersize=3)
    plot.plot(1.5, 2.5, "*", color="#D55E00", markersize=11)
    plot.set(title=f"{title}\nends {distance:.0e} from the optimum", xlabel="x")
    print(f"{title}: {distance:.1e} from the optimum after {STEPS} steps")
picture = sys.argv[1] if len(sys.argv) > 1 else "by_hand.png"
figure.savefig(picture, dpi=130)
print(f"Picture: {picture}")
