"""Proves a kernel or a network whose sums are written as words, with no search through their adders.

Start with `prover`. `reader` and `expressions` turn the miter into the graph of `word_graph`, which keeps each addition
whole. `induction` lists every state that the control can reach, and there `evaluation` writes each sum's next value as
a linear form in the functions of `diagrams`. Registers with equal forms stay equal. If the outputs then differ,
`refutation` looks for operands that show it.
"""
