"""What is to be computed: a function with its units, and the circuit that approximates it.

Start with `problem`. `formula` evaluates the function, and `layout` places the operands on the ports.
"""
