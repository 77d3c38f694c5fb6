"""How a binary baseline computes: the ways to spread a fixed-point program over gates and clocks.

Start with `choices.py`, which lists the architectures. Each is a list of tasks that run one after another, which
`assembly.py` builds around the one controller in `sequencer.py`. The other modules each hold one kind of task.
"""
