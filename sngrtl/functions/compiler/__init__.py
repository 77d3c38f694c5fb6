"""Compiles a formula of any size to stochastic-computing blocks, and searches their forms and their generators.

Start with `driver`, which runs the five steps:

1. `reading` turns the formula into a graph of `values`, in which `blends` finds the linear interpolations.
2. `equivalents` finds a few equal formulas that promise less error.
3. `mapper` builds every form of every block of them into one `netlist` with choices. The forms are in `sums`,
   `products`, `counters` and `dividers`, and `approximations` gathers those of any other function.
4. `search` anneals the choices and the generators. The modules whose names end in `loop` are compiled by numba.
5. `writing` gives one set of choices as circuit text.
"""
