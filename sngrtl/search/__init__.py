"""Finds number sequences for a given circuit, and proves how close to optimal they are.

Start with `task`, which says what a solver is asked, and `methods`, which picks the solvers by the circuit's structure:

- `pair` solves one gate on two inputs, and `progressive` does so for several stream lengths at once.
- `previous_bit` and `last_sequence` are exact, each for one narrow kind of circuit.
- `circuit` anneals the sequences of any circuit, and `stages` splits a circuit first.
- `toffoli` searches for generators that need no table.
- `mip` holds the mixed-integer linear programs.

`floor` bounds every problem, `constructions` gives the first sequences, and `rivals` tunes the known generators. A
module whose name ends in `_loop` or `_loops` is compiled by numba. Import it late: numba takes half a second to load.
"""
