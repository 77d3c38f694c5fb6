"""Checks the Verilog file that the user gets, not the Amaranth design behind it."""
