"""The bit-exact model, from which every reported error comes.

Start with `cases`, the operands that a circuit is scored on. `model` simulates it on them, and `score` sums up.
"""
