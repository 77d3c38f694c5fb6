"""Fits bitstreams to the fixed weights of a kernel or of a neural network.

Start with `fitting` for one convolution or matrix, whose fit is in `least_squares`, or with `networks` for a whole
model, which `onnx` reads and `training` trains for the hardware.
"""
