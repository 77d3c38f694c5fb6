"""Solvers for one gate on two inputs, where the error is a table of convex costs.

Start with `table`, which defines the overlap table H. `search` anneals it, and `bounds` chooses between the lower
bounds of `strips` and `subsets`.
"""
