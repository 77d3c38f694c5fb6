"""Seeded random problems with several outputs, windows, ranges and stream ports."""

import random

from support import quiet_problem

OPERANDS = [["x", "y"], ["x[0]", "x[1]"], ["x[1]", "y[0]"], ["x[0][1]", "x[1][0]", "y"], ["x"]]


def random_system(seed, operands=None, stateful=None, **keys):
    """One to three outputs with ranges of different sizes. Some problems have state, a latency or a stream port."""
    rng = random.Random(seed)
    operands = operands or OPERANDS[seed % len(OPERANDS)]
    inputs = list(dict.fromkeys(name[0] for name in operands))
    stateful = rng.random() < 0.5 if stateful is None else stateful
    signals, formula, circuit, ranges = [*operands, *(["held"] if stateful else [])], [], [], {}
    for name in "pqr"[: rng.choice([1, 2, 2, 3])]:
        first, *others = rng.sample(signals, len(signals))
        for other in others:
            first = f"({first} {rng.choice(['&', '|', '^', '& ~'])} {other})"
        circuit.append(f"{name} = {first}")
        low, span = rng.choice([(0, 1), (0, 1), (-1, 2), (2, 0.25), (-1, 3)])
        value = rng.choice(["{}*{}", "abs({} - {})", "sqrt({}*{})", "({} + {})/3"]).format(operands[0], operands[-1])
        formula.append(f"{name} = {low} + {span}*({value})")
        ranges[name] = [low, low + span]
    if stateful:
        circuit.append(f"held = dff({rng.choice(operands if len(operands) == 1 else [*operands, 'p'])})")
    if len(inputs) > 1:
        keys = {"stream_ports": rng.choice([[], [], ["x"], ["x", "p"]]), "latency": rng.choice([0, 0, 1])} | keys
    return quiet_problem(inputs=inputs, function="\n".join(formula), circuit="\n".join(circuit), range=ranges, **keys)
