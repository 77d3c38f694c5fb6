"""What the search for small functions and the compiler have in common.

`front` is the driver of both, and `areas` their model of area. The modules that the compiled loops read (`gate_areas`,
`loops` and `network_loop`) import next to nothing, since a change to anything that they import compiles the loops anew.
"""
