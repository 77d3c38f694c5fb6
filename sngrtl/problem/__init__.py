"""What is to be computed: a function, and the circuit that approximates it."""
