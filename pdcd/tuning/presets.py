"""Settings of the driver's switches that several methods share."""

# How the CLVR paper runs its method and its baselines: equations with unit rows, a fixed primal
# weight, and a restart whenever LPMetric halves.
CLVR_EXPERIMENTS = {
    "slacks": True,
    "ruiz": 0,
    "normalize": "rows",
    "restart": "lpmetric",
    "primal_weight": 1.0,
    "adapt_weight": False,
    "column_weights": False,
    "working_set": False,
}

# What the tuned defaults add to the driver's: views that learn from each cycle.
LEARNT_VIEWS = {"column_weights": True, "working_set": True}
