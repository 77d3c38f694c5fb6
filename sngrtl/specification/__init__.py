"""What an emitted module must do at its ports, clock by clock, as a golden model in plain Verilog.

It shares no code with the hardware. It reads the result's data and is told the layout of the ports, and it works out
every register's width, every rounding and every latency for itself. Start with `module`. `computations` and `layers`
write the arithmetic, in the terms of `runs` and `behaviour`, and `brief` holds all that they are told.
"""
