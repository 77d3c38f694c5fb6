"""Trains a whole network for its hardware, against the user's model, with a price on area.

Start with `trainer`. It takes `soft_layer`s from `start`, trains them on the rows of `mixing` for the `loss` and the
`area`, and has `bitstreams` freeze one after another.
"""
