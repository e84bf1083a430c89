"""Presolve, scaling, restarts, weights and working sets: for all methods, each behind a switch.

The switches are public. These modules are not.
"""
