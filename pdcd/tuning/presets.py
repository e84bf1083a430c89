"""Settings of the driver's switches that several methods share."""

# The method alone, on the problem as it is given.
NO_TUNING = {
    "ruiz": 0,
    "normalize": "none",
    "restart": "none",
    "primal_weight": 1.0,
    "adapt_weight": False,
    "column_weights": False,
    "working_set": False,
}

# How the CLVR paper runs its method and its baselines: equations with unit rows, a fixed primal
# weight, and a restart whenever LPMetric halves.
CLVR_EXPERIMENTS = NO_TUNING | {"slacks": True, "normalize": "rows", "restart": "lpmetric"}

# What the tuned defaults add to the driver's: views that learn from each cycle.
LEARNT_VIEWS = {"column_weights": True, "working_set": True}
