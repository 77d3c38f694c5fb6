"""The transistors of single gates, for the compiled loops. A gate that merges with its neighbours counts for less."""

# From a robust fit to Yosys's counts of small functions' cores. Its mapping scatters by some 60 about the sum.
SMALL_AND, SMALL_XOR, SMALL_MUX, SMALL_FLOP = 4, 10, 8, 42
# The gates of a generator, from the same fit.
CNOT, TOFFOLI, INVERTED = 8, 19, 4
# From the compiled formulas' cores that Yosys maps well. Others come out up to a third larger.
BLOCK_AND, BLOCK_XOR, BLOCK_MUX, BLOCK_FLOP = 5, 16, 11, 36
