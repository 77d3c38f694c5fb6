"""Rivals of our designs: plain binary ones of the same accuracy, and the usual stochastic circuits.

Start with `baselines.py`, which finds the binary designs for a problem, a kernel or a network. A formula or a chain of
layers becomes a program in `fixed_point`, which `architectures` builds in several ways. `special` has the designs
that suit one kind of function, such as a truncated multiplier. All are built from the gates of `gates.py`, and
`protocol.py` checks them against their models. `bernstein.py` and `textbook.py` hold the stochastic rivals.
"""
