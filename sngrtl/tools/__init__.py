"""One adapter for each outside program, such as Yosys, a simulator or a MILP solver.

Start with `lifetime`, through which all of them start programs and make temporary folders.
"""
