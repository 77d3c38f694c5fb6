"""The layers of a kernel or a network with fixed weights, in floating point and bit for bit.

Start with `layer`. A `chain` of layers leads from the port `x` to `z`: `weights` has one layer, and `network` several.
"""
