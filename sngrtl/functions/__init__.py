"""Designs a circuit for a formula, together with its generators.

Start with `design`.
"""
