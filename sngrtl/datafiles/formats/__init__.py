"""One module for each family of file formats. Each parses its files as their vendor describes them.

A heavy library is imported only when its format is met. `sources` decides which module gets a file.
"""
