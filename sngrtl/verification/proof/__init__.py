"""Proves an emitted file equal to its specification, by sequential equivalence checking.

Start with `formal`.
"""
