"""Fits bitstreams to a kernel's fixed weights.

Start with `fitting`.
"""
