"""Compiles a formula of any size to stochastic-computing blocks, and searches their forms and their generators.

Start with `driver`, which runs the four steps:

1. `reading` turns the formula into a graph of `values`, in which `blends` finds the linear interpolations.
2. `mapper` builds every form of every block into one `netlist` with choices. The forms are in `sums`, `counters` and
   `smooth`.
3. `search` anneals the choices and the generators. The modules whose names end in `loop` are compiled by numba.
4. `writing` gives one set of choices as circuit text.
"""
