"""Number sequences and drop-in Verilog for stochastic computing."""

__version__ = "0.1.0"
