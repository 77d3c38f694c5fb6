"""What the test bench, which runs inside the simulator, has in common with the code that prepares its work."""

PERIOD = 10
"""Of the clock, in nanoseconds."""

RESET, GO, ARMED, INSIDE, ALONE = 1, 2, 4, 8, 16
"""The bits of the bench's input `control`. `GO` is `start`, `en` or `s_axis_tvalid`. Outputs are compared while `ARMED`
is set, and with `INSIDE` so are the sequences' own wires. Under `ALONE` the specification rests."""

Event = tuple[int, int, str | None]
"""Nanoseconds for which it lasts, `control`, and `operands` in hexadecimal if they change."""

Operation = list[tuple[str, int]]
"""One operation of the sweep: each value of `operands` in hexadecimal, and the clocks for which it lasts."""
