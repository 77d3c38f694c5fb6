"""Simulates an emitted file beside its specification, with cocotb.

Start with `harness`, which is the Verilog that is simulated.
"""
