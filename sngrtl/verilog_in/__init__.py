"""The Verilog front end, which reads a user's Verilog or SystemVerilog module into circuit text.

Start with `importer`, which takes these steps in order. `sources` copies the files, `outline` reads their ports with
slang, and `elaboration` runs Yosys. `netlist` and `cells` lower its cells to the gates of `graph`. `ports` connects the
problem's bitstreams, `clocking` takes out the clock and the reset, and `unknowns` checks that no X reaches an output.
"""
