"""Reads numbers from users' files, and writes sequences for memory generators.

Start with `sources`, which opens a file of any format through a module of `formats`. Then `arrays` reads weights and
data as `numbers.Numbers`, and `sequences` reads a sequence. Both find the columns of a text with `tabular`.
"""
