"""Settings of the driver's switches that several methods' `paper` presets share."""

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
