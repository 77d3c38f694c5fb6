"""Reads an ONNX model as a chain of layers in floating point.

Start with `model`. `graph` loads the file, and `heads` sets a classifier's probabilities and labels aside. `tracing`
runs the rest on a symbolic `tensor`, by the rules in `operators` and `curves`. `check` then holds the layers to
onnxruntime.
"""
