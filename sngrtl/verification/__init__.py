"""Checks the Verilog file that the user gets, not the Amaranth design behind it.

Start with `verifier`. Both the simulation and the proof put the file beside its specification, in `miter`.
"""
