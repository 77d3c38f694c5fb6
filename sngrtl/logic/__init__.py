"""Gate-level logic, with no knowledge of stochastic computing.

Start with `circuit`, the netlist that every layer shares. `aig` is the and-inverter graph (AIG).
"""
