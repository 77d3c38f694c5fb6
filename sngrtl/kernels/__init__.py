"""Fits bitstreams to the fixed weights of a kernel or of a neural network.

Start with `fitting` for one convolution or matrix, or with `networks` for a whole model. Both end in `least_squares`,
which is the fit itself. A model is read by `onnx_model`, and its layers are fitted in turn by `layer_fitting`.
"""
