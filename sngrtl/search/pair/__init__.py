"""Solvers for one gate on two inputs, where the error is a table of convex costs.

Start with `table`, which defines the overlap table H. `search` anneals it, and `bounds` chooses between the lower
bounds: `strips` solves a relaxation with the multipliers from `prices`, and `subsets` closes the gap that is left.
"""
