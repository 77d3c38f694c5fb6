"""Mixed-integer linear programs (MILP, or MIP), through PuLP.

Start with `run`. `paper` is the formulation for any circuit, and `strong` a tighter one for one gate on two inputs.
"""
