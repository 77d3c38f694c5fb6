"""Anneals a gate-level circuit for a function of one to three inputs.

Start with `designer`. The modules whose names end in `loop` or `loops` are compiled by numba.
"""
