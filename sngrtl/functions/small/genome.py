"""A circuit and its generators as one array of integers, which the compiled search edits.

Signals are numbered, and a *literal* is twice a signal's number, plus 1 if it is inverted. Every node is
`mux(a, b, c)` of three literals, which covers AND (`c` is 0), OR (`b` is 1) and XOR (`c` is `~b`). A registered
node is a flip-flop behind that multiplexer, and may read its own output as `SELF`: so it is a delay, a toggle,
a JK flip-flop or a hold. Otherwise a node reads lower numbers only. The last node is a wire to the output.

A stream's entry is the counter, rewired and masked, and then put through reversible gates.
"""

from sngrtl.functions.shared.network_loop import NETWORK

# The signals. Sets of them are the bits of one integer.
ZERO, SELF, FIRST_TICK, FIRST_STREAM, FIRST_FRESH, FIRST_NODE, SIGNALS = 0, 1, 2, 14, 20, 24, 63
"""A move builds its new nodes from `FIRST_FRESH` on, so that they come before the nodes that read them."""
STREAMS = FIRST_FRESH - FIRST_STREAM
LOW, HIGH = 2 * ZERO, 2 * ZERO + 1

# Node `i` is `genome[4 * i : 4 * i + 4]`: a, b, c, and its kind. The sources' places are unused, but for `LAST`.
LAST = 0
"""The place of the last node's number."""
GATE, FLOP_FROM_0, FLOP_FROM_1 = 0, 1, 2

# Stream `s` has `NETWORK` places from `NETWORKS + s * NETWORK`.
NETWORKS = 4 * 64
LENGTH = NETWORKS + STREAMS * NETWORK
