"""Seeded random problems, and references written as plainly as possible."""

import itertools
import os
import random
import signal
import subprocess
import time
import warnings
from pathlib import Path

import numpy as np
import pytest

from sngrtl.accuracy.cases import build_cases
from sngrtl.design import CONVERTERS, RESETS, Design
from sngrtl.flow.evaluation import evaluate
from sngrtl.problem.problem import Problem, parsed, to_mapping
from sngrtl.search.assembly import make_task
from sngrtl.tools.simulator import has_verilator, lint

ROOT = Path(__file__).parent.parent
RAMP16 = list(range(16))
PAPER_MUL = [6, 13, 1, 10, 8, 3, 15, 4, 11, 0, 12, 7, 5, 14, 2, 9]
PAPER_SQUARE = [2, 0, 8, 12, 11, 7, 6, 1, 4, 13, 14, 5, 9, 10, 3, 15]

FUNCTIONS = [
    "{a}*{b}",
    "abs({a} - {b})",
    "({a} + {b})/2",
    "sqrt(abs({a}*{b}))",
    "max({a}, {b})**2",
    "tanh({a} + {b})",
]
PAIR_CIRCUITS = ["x & y", "x | y", "x ^ y", "~(x ^ y)", "x & ~y", "~x | y", "~(x & y)", "~x"]


def few_or_all(few, every):
    """Cases that are much alike: a few for a developer, and every one in CI."""
    return every if os.environ.get("SNGRTL_TEST_EVERYTHING") else few


def seeds(few, every):
    return range(few_or_all(few, every))


def quiet_problem(**keys):
    with warnings.catch_warnings(action="ignore"):
        return Problem(**keys)


def random_problem(seed, inputs=None, stateful=None):
    rng = random.Random(seed)
    names = ["x", "y", "w"][: inputs or rng.randint(1, 3)]
    constants = {"c": rng.choice([0, 0.3, 0.5, 1])} if rng.random() < 0.25 else {}
    stateful = rng.random() < 0.6 if stateful is None else stateful
    flops = [f"q{i}" for i in range(rng.randint(1, 2) * stateful)]
    signals, lines = [*names, *constants, *flops], []
    for index, must_use in enumerate([*signals, *rng.choices(signals, k=rng.randint(0, 2))]):
        last = signals[-1]
        other = rng.choice([*signals, "0", "1"])
        forms = [
            f"{last} & {must_use}",
            f"{last} | ~{must_use}",
            f"{last} ^ {must_use}",
            f"~({must_use} & {last})",
        ]
        forms += [f"mux({must_use}, {last}, {other})", f"mux({other}, {must_use}, ~{last})"]
        lines.append(f"g{index} = {rng.choice(forms)}")
        signals.append(f"g{index}")
    lines += [f"{flop} = dff({rng.choice(signals)}, init={rng.randint(0, 1)})" for flop in flops]
    lines.append(f"z = {signals[-1]}")
    rng.shuffle(lines)
    return quiet_problem(
        inputs=names,
        function=rng.choice(FUNCTIONS).format(a=names[0], b=names[-1]),
        circuit="\n".join(lines),
        constants=constants,
        encoding=rng.choice(["unipolar", "unipolar", "bipolar"]),
        shared=[names[:2]] if len(names) > 1 and rng.random() < 0.25 else [],
    )


def random_rich_problem(seed, inputs=None, most=3):
    """A random problem with some of: a copy, a word, the counter's bits, a latency. `most` limits its sequences."""
    rng, base = random.Random(seed), random_problem(seed, inputs or 1 + seed % 2)
    room = max(most - len(parsed(base).groups), 0)
    added = rng.sample(["x2", "dice"], min(rng.randint(0, 2), room))
    sources = [*["x2"] * ("x2" in added), *["dice[0]", "dice[-1]", "dice[-2]"][: 3 * ("dice" in added)]]
    sources += rng.sample(["tick[0]", "tick[-1]"], rng.randint(0, 2))
    last = "r0"
    lines = [base.circuit.replace("z = ", "r0 = ")]
    for index, source in enumerate(sources, 1):
        form = rng.choice(["{} ^ {}", "{} & ~{}", "{} | {}", "mux({1}, x, {0})", "{} ^ dff({})"])
        lines.append(f"r{index} = {form.format(last, source)}")
        last = f"r{index}"
    keys = {"circuit": "\n".join([*lines, f"z = {last}"]), "latency": rng.choice([0, 0, 1, 2, 5])}
    keys |= {"copies": {"x2": "x"} if "x2" in added else {}, "words": ["dice"] * ("dice" in added)}
    return quiet_problem(**to_mapping(base) | keys)


def random_pair_problem(seed):
    rng = random.Random(seed)
    return quiet_problem(
        inputs=["x", "y"],
        function=rng.choice([*FUNCTIONS, "{a}*{b}", "{a} + {b} - {a}*{b}"]).format(a="x", b="y"),
        circuit=f"z = {PAIR_CIRCUITS[seed % len(PAIR_CIRCUITS)]}",
        encoding=rng.choice(["unipolar", "unipolar", "bipolar"]),
        domain=rng.choice([None, None, "x <= y", "x + y > 0.4"]),
    )


def task_for(problem, n, objective="mae", data=None, progressive=0):
    with warnings.catch_warnings(action="ignore"):
        return make_task(problem, build_cases(problem, n, data, progressive=progressive), objective)


def random_weights(seed, n):
    grid = np.indices((n + 1, n + 1)).reshape(2, -1).T
    weights = np.random.default_rng(seed).integers(0, 6, len(grid))
    return np.column_stack([grid, weights])[weights > 0]


def brute_force(task):
    """The least cost over all permutations. A stateless circuit's first sequence can be any."""
    every = [np.array(row) for row in itertools.permutations(range(task.n))]
    fixed = task.cases.circuit.orderless and not task.pinned and not task.cases.progressive
    choices = [every[:1] if fixed and group == 0 else every for group in range(len(task.free))]
    return min(task.cost(task.sequences(list(rows))) for rows in itertools.product(*choices))


def plain_output(problem, sequences, counts, shift=0):
    """One operation, one bit at a time."""
    circuit = parsed(problem).circuit
    gates = {
        "zero": lambda: 0,
        "one": lambda: 1,
        "wire": lambda a: a,
        "not": lambda a: 1 - a,
        "and": lambda a, b: a & b,
        "or": lambda a, b: a | b,
        "xor": lambda a, b: a ^ b,
        "mux": lambda s, a, b: a if s else b,
    }
    state, total = {flop.name: flop.init for flop in circuit.flops}, 0
    n = len(next(iter(sequences.values())))
    for clock in range(problem.latency + (n >> shift)):
        entries = {name: sequence[clock % n] for name, sequence in sequences.items()} | {"tick": clock % n}
        bits = {name: int(entries[name] < counts[problem.copies.get(name, name)]) for name in circuit.streams} | state
        for bit in circuit.bits:
            digits = [int(digit) for digit in reversed(f"{entries[bit.word]:0{(n - 1).bit_length()}b}")]
            bits[bit.name] = digits[bit.index] if -bit.index <= len(digits) else 0
        for gate in circuit.gates:
            bits[gate.name] = gates[gate.op](*(bits[arg] for arg in gate.args))
        state = {flop.name: bits[flop.d] for flop in circuit.flops}
        total += bits["z"] * (clock >= problem.latency)
    return total << shift


def random_generator_name(rng, n):
    width = (n - 1).bit_length()
    top = (1 << width) - 1
    names = [
        "ramp",
        f"vdc:start={rng.randint(0, top)},mask={rng.randint(0, top)}",
        f"halton:base={rng.randint(2, 7)},start={rng.randrange(n)}",
        f"sobol:dim={rng.randint(1, 16)},mask={rng.randint(0, top)}",
        f"lfsr:seed={rng.randint(1, top)},zero={rng.randint(0, 1)},rotate={rng.randrange(width)}",
        f"additive:step={rng.randint(1, n - 1)},start={rng.randrange(n)}",
    ]
    if n == top + 1 and width > 2:
        order = ".".join(map(str, rng.sample(range(width), width)))
        network = "/".join("{}-{}-n{}".format(*rng.sample(range(width), 3)) for _ in range(3))
        names.append(f"gates:network={network}/0-1,order={order},mask={rng.randint(0, top)}")
    return rng.choice(names)


def random_result(seed, n=None):
    """A random circuit with random generators and tables."""
    rng = random.Random(seed)
    problem, n = random_problem(seed), n or rng.choice([2, 3, 4, 5, 7, 8, 8, 9])
    sources = {
        group[0]: random_generator_name(rng, n) if rng.random() < 0.7 else rng.choices(range(n), k=n)
        for group in parsed(problem).groups
    }
    with warnings.catch_warnings(action="ignore"):
        return evaluate(problem, n, sources)


def random_design(seed):
    rng = random.Random(seed)
    return Design(
        name=f"design_{seed}",
        part=rng.choice(["core", "core", "sng", "generator"]),
        reset=RESETS[seed % 3],
        converter=rng.choice(CONVERTERS),
        table_style=rng.choice(["logic", "logic", "bram"]),
    )


def verilator_lint(*paths, top=None):
    """What `verilator --lint-only -Wall` says. Nothing, if the files are clean."""
    if not has_verilator():
        pytest.skip("the verilator package is not installed")
    return lint(paths, top)


def crash(send, *arguments):
    os.kill(os.getpid(), signal.SIGKILL)


def ignore_every_limit(send, *arguments):
    send(("MIP", 60.0))
    time.sleep(3600)


def start_a_grandchild(send):
    send(subprocess.Popen(["sleep", "3600"]).pid)
    time.sleep(3600)


def header_of(result, design):
    from sngrtl.verilog_out.datasheet import datasheet
    from sngrtl.verilog_out.summary import summary_of

    return datasheet(result, design, summary_of(result, design))
