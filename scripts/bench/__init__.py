"""The parts of scripts/benchmark.py. None imports a solver until it is asked to run it."""
