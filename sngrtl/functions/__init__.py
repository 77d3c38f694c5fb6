"""Designs a circuit for a formula, together with its generators.

Start with `design`, and then `exploration`. The package `small` anneals gates for a function of up to three inputs, and
`compiler` maps a formula of any size to blocks. Their driver and their model of area are in `shared`.
"""
