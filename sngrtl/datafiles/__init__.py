"""Reads numbers from users' files, and writes sequences for memory generators.

Start with `sources`, which opens a file of any format. `arrays` reads weights and data, and `sequences` a sequence.
"""
