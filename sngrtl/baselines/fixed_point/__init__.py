"""What a binary baseline computes: a formula, a filter or a network in fixed point, with the fewest bits.

Start with `program.py`, which is the result. `expressions.py` and `filters.py` describe a formula and a window as a
real-valued `dataflow.py`, which `quantiser.py` turns into a program. `layers.py` makes a program of whole layers.
`word_lengths.py` is the search that they all use.
"""
