"""Results, and the files that hold them.

Start with `result`, and go on to `storage`. A kernel or a network with fixed weights is a `fitted` result.
"""
