"""Prints the components as Verilog, with a data sheet and the files that go beside it.

Start with `computation`, the one description of a module, and `module`, which turns it into text. `emission` writes
the files.
"""
