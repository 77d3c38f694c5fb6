"""Inner loops, compiled by numba. Import them late: numba takes half a second to load."""
