"""The kinds of node in a netlist, and its two constant literals, apart from `netlist` for the compiled loops."""

LOW, HIGH = 0, 1
ZERO, MUX, FLOP, CHOICE, STREAM, BIT, WIRE, SECOND_PASS = range(8)
