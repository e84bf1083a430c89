"""Restarts, scaling, weights and working sets: shared by all methods, each behind a switch.

The switches are public. These modules are not.
"""
