"""Finds other ways to write a formula, in which fewer values are tiny or are the difference of large ones.

The forms are found from the formula's values and not from its text, so its spelling does not matter. Start with
`search`, which tries the rules of `separable`, `symmetries` and `quadratics` on each part, and ranks the results by
`estimate`.
"""
