"""Prints the components as Verilog, with a data sheet and the files that go beside it."""
