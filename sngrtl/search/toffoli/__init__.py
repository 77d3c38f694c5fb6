"""Generators with no table: networks of CNOT and Toffoli gates on the counter's bits. Start with `search`."""
