"""The whole jobs that the public API offers: synthesis, evaluation, comparison and sweeps.

Start with `synthesis`.
"""
