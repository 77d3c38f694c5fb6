"""Anneals a gate-level circuit for a function of one to three inputs.

The circuit and its generators are one genome, in the manner of Cartesian genetic programming, and the search is
simulated annealing. Start with `designer`, and then `genome`.
The modules whose names end in `loop` or `loops` are compiled by numba.
"""
