"""Reads a user's Verilog or SystemVerilog into circuit text. `sngrtl.verilog_in.importer` is the way in."""
