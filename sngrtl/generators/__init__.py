"""Models of the random number generators (RNGs) whose sequences drive the comparators.

Start with `models`. `names` reads and writes a generator as text, and `custom` is the user's own.
"""
