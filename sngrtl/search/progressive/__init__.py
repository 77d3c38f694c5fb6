"""Progressive precision for one gate on two inputs: the first half, quarter, ... of the clocks are accurate too.

Start with `search`. `lengths` lays a task out for `cost_loop`, which the search for Toffoli networks uses too.
"""
