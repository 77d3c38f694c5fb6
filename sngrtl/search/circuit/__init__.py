"""Simulated annealing for any circuit, on a bit-parallel simulator.

Start with `search`. `program` lays a task out for `simulation_loops`, and `anneal_loop` makes the moves.
"""
