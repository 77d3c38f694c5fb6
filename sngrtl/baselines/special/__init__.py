"""The baselines that suit one kind of function: multipliers, adders, comparators and tables.

Start with `designs.py`, which tries each kind. `polynomials.py` describes products and sums as the bit heaps of
`bit_heaps.py`, which `truncation.py` cuts short. `tables.py` has the functions of one input, and `selections.py` the
minimum, the maximum and the distance.
"""
