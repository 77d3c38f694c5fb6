"""Proves an emitted file equal to its specification, by sequential equivalence checking.

Start with `formal`, which calls the rest in this order. `readings` and `initialisers` look at the text. The package
`words` proves a kernel or a network. For all else, `elaboration` and `netlist` turn the miter into an and-inverter
graph (AIG). `prover` decides it by induction and model checking, with invariants from `hints` and binary decision
diagrams (BDDs) from `sums`. `counterexample` words a failure. `gates` checks what synthesis made.
"""
