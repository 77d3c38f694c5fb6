"""Seeded random problems with several outputs, windows, ranges, stream ports and parts of counts."""

import random
import re
import warnings

from support import quiet_problem, random_generator_name

from sngrtl.flow.evaluation import evaluate
from sngrtl.problem.problem import parsed, to_mapping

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


def random_split_system(seed, operands=None, copies=True):
    """A random system that reads top digits and rests of its operands, and perhaps of a copy and a constant."""
    rng, base = random.Random(seed), random_system(seed, operands, stream_ports=[])
    copied = copies and rng.random() < 0.5

    def split(match):
        name, other = match[0], match[0].replace("x", "x2") if copied else match[0]
        k = rng.choice([1, 1, 2, 3, 4])
        forms = [f"~(top({name}) ^ rest({other}))", f"mux(top({other}, {k}), rest({name}, {k}), {name})"]
        return rng.choice([*forms, f"rest({other}, {k})", f"(rest({name}) ^ top({name}, {k}))"])

    keys = {"circuit": re.sub(r"\b[xy]\b(\[\d\])*", split, base.circuit), "copies": {"x2": "x"} if copied else {}}
    if copies and rng.random() < 0.3:
        keys["circuit"] = keys["circuit"].replace("p = ", "p = top(c) ^ rest(c, 2) ^ ", 1)
        keys["constants"] = {"c": rng.choice([0.3, 0.8, 1])}
    return quiet_problem(**to_mapping(base) | keys)


def random_split_result(seed, n, progressive=0):
    """Such a system on ramps, generators and quantiles."""
    rng, problem = random.Random(seed), random_split_system(seed)

    def source():
        levels = ".".join(map(str, sorted(rng.choices(range(n), k=n))))
        name = random_generator_name(rng, n)
        return rng.choice(["ramp", name, f"quantiles:levels={levels},order={name}"])

    with warnings.catch_warnings(action="ignore"):
        return evaluate(problem, n, {name: source() for name in parsed(problem).streams}, progressive=progressive)
