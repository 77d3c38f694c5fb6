# amaranth: UnusedElaboratable=no
"""Lanes, early endings, shifts and latencies change when a result comes, and never what it is."""

import dataclasses
import itertools
import random

import numpy as np
import pytest
from amaranth import ClockDomain, Module
from amaranth.sim import Simulator
from support import header_of, quiet_problem, random_generator_name, random_rich_problem, seeds, verilator_lint

import sngrtl
from sngrtl.design import CONVERTERS, PARTS, RESETS, TABLE_STYLES, Design, Kernel
from sngrtl.hardware import Core, Datapath, SequenceGenerator, StreamGenerator
from sngrtl.hardware.tables import packed
from sngrtl.hardware.timing import clocks
from sngrtl.problem.problem import parsed, to_mapping
from sngrtl.verilog_out.module import build, check_design, to_verilog
from sngrtl.verilog_out.ports import computation_of

pytestmark = pytest.mark.filterwarnings("ignore::sngrtl.InputWarning")

LOGIC = [
    "logic:module=noise,width=4,text=q0=dff(~(q3^q2)); q1=dff(q0); q2=dff(q1); q3=dff(q2)",
    "logic:module=two,width=2,text=a=dff(~a,init=1); b=dff(a^b); q0=a&b|a; q1=~b",
]
MASKS = [
    "z = r & {0}",
    "z = r | ~{0}",
    "z = r | {0}",
    "z = dff(r & {0})",
    "z = r & dff(dff({0}), init=1)",
    "z = r & (x | {0})",
]


def unpack(word, width, count):
    return [word >> place * width & (1 << width) - 1 for place in range(count)]


def random_source(rng, n):
    half = [rng.randrange(n) for _ in range(n // 2)]
    return rng.choice(
        [
            *(random_generator_name(rng, n) for _ in range(5)),
            rng.choices(range(n), k=n),
            rng.choice(LOGIC),
            half + [n - 1 - entry for entry in reversed(half)] if n % 2 == 0 else "ramp",
        ]
    )


def with_folded_tables(result):
    def folds(entries):
        return all(a + b == result.n - 1 for a, b in zip(entries, entries[::-1], strict=True)) and result.n % 2 == 0

    kinds = {
        name: "folded" for name, kind in result.generators.items() if kind == "table" and folds(result.sequences[name])
    }
    return dataclasses.replace(result, generators=result.generators | kinds)


def random_case(seed):
    """Every other circuit has a stream on a ramp that masks its output, so that it can end early."""
    rng, problem = random.Random(seed), random_rich_problem(seed)
    n = rng.choice([2, 3, 4, 6, 8, 9, 12, 16, 16, 24])
    sources = {group[0]: random_source(rng, n) for group in parsed(problem).groups}
    if seed % 2:
        stream = rng.choice([name for name in parsed(problem).streams if name not in problem.words])
        text = problem.circuit.replace("z = ", "r = ") + "\n" + rng.choice(MASKS).format(stream)
        problem = quiet_problem(**to_mapping(problem) | {"circuit": text})
        for group in parsed(problem).groups:
            if stream in group or rng.random() < 0.3:
                sources[group[0]] = rng.choice(["ramp", "ramp", list(range(n))[::-1]])
    halvings = rng.choice([0, *(k for k in range(4) if n % (1 << k) == 0 and n >> k > 1)])
    result = with_folded_tables(sngrtl.evaluate(problem, n, sources))
    result = dataclasses.replace(result, shortened=(result.error,) * halvings)
    design = Design(
        name=f"design_{seed}",
        converter=rng.choice(["comparator", *CONVERTERS]),
        table_style=rng.choice(TABLE_STYLES),
        reset=rng.choice(RESETS),
        lanes=rng.choice([k for k in range(1, n + 1) if n % k == 0]),
        early=rng.random() < 0.8,
    )
    return result, design


def simulate(component, bench):
    m = Module()
    m.domains.sync, m.submodules.inner = ClockDomain("sync"), component
    simulator = Simulator(m)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()


def check_core(result, design, operations):
    """Operations follow each other at once, after a pause, or after one that was cut short."""
    core, rng = build(result, design)[0], random.Random(0)

    async def begin(context, operands):
        for name, value in operands.items():
            context.set(getattr(core, name), value)
        context.set(core.start, 1)
        await context.tick()
        context.set(core.start, 0)

    async def bench(context):
        for operands in operations:
            if rng.random() < 0.3:
                await begin(context, rng.choice(operations))
                for _ in range(rng.randrange(4)):
                    await context.tick()
            await begin(context, operands)
            for _ in range(clocks(result, design, operands) - 1):
                assert not context.get(core.done)
                await context.tick()
            limits = {name: result.progressive if name == "shift" else result.n for name in operands}
            expected = result.compute(**{name: min(value, limits[name]) for name, value in operands.items()})
            assert (context.get(core.done), context.get(core.z)) == (1, expected), operands
            for _ in range(rng.choice([0, 0, 3])):
                for name, value in rng.choice(operations).items():
                    context.set(getattr(core, name), value)
                await context.tick()
                assert (context.get(core.done), context.get(core.z)) == (0, expected)

    simulate(core, bench)


@pytest.mark.parametrize("seed", seeds(24, 70))
def test_a_random_core_gives_the_models_counts_at_the_stated_clock(seed):
    (result, design), rng = random_case(seed), random.Random(seed)
    n, operations = result.n, []
    for choices in [[0], [n], [0, n], range(1 << n.bit_length()), *[range(n + 1)] * 8]:
        shift = {"shift": rng.randrange(1 << result.progressive.bit_length())} if result.progressive else {}
        operations.append({name: rng.choice(choices) for name in result.problem.inputs} | shift)
    check_core(result, design, operations)


@pytest.mark.parametrize("n", [6, 7, 8])
@pytest.mark.parametrize("digits", [1, 2])
def test_the_digits_and_the_rest_of_a_count_are_right_at_any_length(n, digits):
    circuit = f"z = mux(top(x, {digits}), rest(x, {digits}), ~rest(x, {digits}) & tick[0])"
    result = sngrtl.evaluate(quiet_problem(inputs=["x"], function="x", circuit=circuit), n, {"x": "vdc"})
    check_core(result, Design(name="m"), [{"x": x} for x in range(1 << n.bit_length())])


@pytest.mark.parametrize("table", range(16))
def test_any_circuit_of_a_stratified_pair_takes_one_step_and_few_adders(table):
    terms = [f"{'~' * (1 - a)}x & {'~' * (1 - b)}y" for a in (0, 1) for b in (0, 1)]
    circuit = " | ".join(["x & ~x & y", *(term for place, term in enumerate(terms) if table >> place & 1)])
    problem = quiet_problem(inputs=["x", "y"], function="x*y", circuit=f"z = {circuit}")
    pairs = [("sobol:dim=1,mask=3", "sobol:dim=2,mask=5"), ("ramp", f"vdc:start=0,mask={table // 2}")]
    result = sngrtl.evaluate(problem, 8, dict(zip("xy", pairs[table % 2], strict=True)))
    design = Design(name="m", lanes=8)
    assert "stream_x" not in to_verilog(result, design)
    check_core(result, design, [{"x": x, "y": y} for x in [*range(9), 13] for y in [*range(9), 10]])


def test_a_stratified_table_with_no_pattern_takes_one_step():
    """Owen's scrambling: each bit is inverted by a coin that the bits above it choose."""
    rng, n = random.Random(1), 256
    coins = rng.choices((0, 1), k=n)
    reversed_counter = [int(f"{t:08b}"[::-1], 2) for t in range(n)]
    y = [entry ^ sum(coins[(n + entry) >> bit + 1] << bit for bit in range(8)) for entry in reversed_counter]
    result, design = sngrtl.evaluate("mul", n, {"x": "ramp", "y": y}), Design(name="m", lanes=n)
    assert "strata_entry_0_table" in to_verilog(result, design)
    check_core(result, design, [{"x": rng.randint(0, n), "y": rng.randint(0, n)} for _ in range(100)])


@pytest.mark.parametrize("n", [2, 6, 9, 16, 24])
def test_every_generator_makes_its_sequence_in_any_lanes(n):
    rng, names = random.Random(n), [f"s{k}" for k in range(12)]
    problem = quiet_problem(inputs=["x"], words=names, function="x", circuit="z = x")
    result = with_folded_tables(sngrtl.evaluate(problem, n, {name: random_source(rng, n) for name in ["x", *names]}))
    for lanes in (k for k in range(1, n + 1) if n % k == 0):
        generator = SequenceGenerator(result, lanes=lanes, table_style=rng.choice(TABLE_STYLES))

        async def bench(context, generator=generator, lanes=lanes):
            context.set(generator.en, 1)
            for t in range(0, 2 * n, lanes):
                for name, entries in result.sequences.items():
                    shown = unpack(context.get(getattr(generator, f"seq_{name}")), (n - 1).bit_length(), lanes)
                    assert shown == list(entries[t % n :][:lanes]), (lanes, result.generators[name])
                assert context.get(generator.last) == ((t + lanes) % n == 0)
                await context.tick()

        simulate(generator, bench)


@pytest.mark.parametrize("seed", seeds(5, 12))
def test_the_parts_make_a_core_in_any_lanes(seed):
    result, design = random_case(seed)
    problem, n, lanes, rng = result.problem, result.n, design.lanes, random.Random(seed)
    m, width = Module(), (n - 1).bit_length()
    m.submodules.streams = streams = StreamGenerator(result, lanes=lanes, converter=design.converter)
    m.submodules.circuit = circuit = Datapath(problem, n=n, lanes=lanes)
    for name in result.sequences:
        m.d.comb += getattr(circuit, name).eq(
            getattr(streams, f"{'seq' if name in problem.words else 'stream'}_{name}")
        )
    m.d.comb += [streams.en.eq(1), circuit.en.eq(1)]
    counts, output = {name: rng.randint(0, n) for name in problem.inputs}, []

    async def bench(context):
        for name, count in counts.items():
            context.set(getattr(streams, name), count)
        for t in range(0, n + problem.latency, lanes):
            if hasattr(circuit, "tick"):
                context.set(circuit.tick, packed(range(t % n, t % n + lanes), width))
            output.extend(unpack(context.get(circuit.z), 1, lanes))
            await context.tick()

    simulate(m, bench)
    assert sum(output[problem.latency :][:n]) == result.compute(**counts)


@pytest.mark.parametrize("lanes", [1, 2, 3, 12])
@pytest.mark.parametrize(("circuit", "y"), [("x & y", "vdc"), ("~(x & y)", "lfsr"), ("x | y", list(range(12))[::-1])])
def test_a_kernel_takes_lanes_an_early_ending_and_a_shift(circuit, y, lanes):
    problem = quiet_problem(inputs=["x", "y"], function="x*y", circuit=f"z = {circuit}")
    result, rng = sngrtl.evaluate(problem, 12, {"x": "ramp", "y": y}), np.random.default_rng(lanes)
    result = dataclasses.replace(result, shortened=(result.error,))
    design = Design(name="m", kernel=Kernel("matvec", (2, 2)), lanes=lanes, early=True)
    kernel = build(result, design)[0]

    async def bench(context):
        for most, shift in itertools.product((0, 3, 7, 12), (0, 1)):
            operands = {"x": rng.integers(most + 1, size=2), "y": 12 - rng.integers(most + 1, size=4), "shift": [shift]}
            for name, counts in operands.items():
                context.set(getattr(kernel, name), packed(list(map(int, counts)), 4))
            rows = {name: np.array([counts]) for name, counts in operands.items()}
            for clock in range(computation_of(result, design).clocks(rows)[0]):
                assert clock == 0 or not context.get(kernel.done)
                context.set(kernel.start, clock == 0)
                await context.tick()
            sums = result.compute(x=operands["x"], y=operands["y"].reshape(2, 2), shift=shift).sum(axis=1)
            assert context.get(kernel.done) and unpack(context.get(kernel.z), 5, 2) == sums.tolist()

    simulate(kernel, bench)


@pytest.mark.parametrize(
    ("circuit", "ramps", "latency", "formula"),
    [
        ("x & y", "x", 0, "x + 2"),
        ("~(~y | ~x)", "x", 0, "x + 2"),
        ("(x ^ y) & y ^ y", "x", 0, "x + 2"),
        ("~(x & y)", "x", 0, "x + 2"),
        ("x | y", "X", 0, "(8 - x) + 2"),
        ("x & y", "xy", 0, "min(x, y) + 2"),
        ("x ^ y", "xy", 0, "max(x, y) + 2"),
        ("x & y | w & (x | y)", "xyw", 0, "min(max(x, y), max(x, w), max(y, w)) + 2"),
        ("x & dff(y ^ z)", "x", 0, "x + 2"),
        ("y & dff(x)", "x", 0, "x + 3"),
        ("dff(dff(x & y))", "x", 2, "x + 4"),
    ],
)
def test_the_ending_follows_from_the_circuit_and_is_in_the_data_sheet(circuit, ramps, latency, formula):
    result, design = ramped(circuit, ramps, latency), Design(name="m", early=True)
    assert f"It comes after {formula} clocks" in header_of(result, design)
    operations = [dict(zip("xyw", row, strict=True)) for row in itertools.product((0, 3, 7, 8), (1, 6), (2, 8))]
    for counts in operations:
        assert clocks(result, design, counts) == min(eval(formula, {}, counts), 9 + latency)
    check_core(result, design, operations)


def ramped(circuit, ramps, latency=0):
    """A capital letter is a reversed ramp."""
    problem = quiet_problem(name="mul", inputs=[*"xyw"], function="x*y", circuit=f"z = {circuit}", latency=latency)
    ramp = list(range(8))
    sources = {name.lower(): ramp if name.islower() else ramp[::-1] for name in ramps}
    return sngrtl.evaluate(problem, 8, dict.fromkeys("xyw", "lfsr") | sources)


@pytest.mark.parametrize(
    ("circuit", "ramps", "latency", "lanes", "reason"),
    [
        ("x & y", "", 0, 1, "no stream is on a ramp"),
        ("~(x ^ y)", "x", 0, 1, "can still change after the last edge of x"),
        ("mux(x, y, dff(z))", "x", 0, 1, "can still change"),
        ("x & y", "x", 1, 1, "can still change"),
        ("x & y", "x", 0, 8, "no operation would take fewer clocks"),
    ],
)
def test_early_says_where_it_gains_nothing_and_then_costs_nothing(circuit, ramps, latency, lanes, reason):
    result = ramped(circuit, ramps, latency)
    with pytest.warns(sngrtl.InputWarning, match=reason):
        header, module = to_verilog(result, Design(name="m", lanes=lanes, early=True)).split("\nmodule")
    assert "--early gains nothing" in header
    assert module == to_verilog(result, Design(name="m", lanes=lanes)).split("\nmodule")[1]


def test_options_with_no_meaning_are_refused():
    result = ramped("x & y & tick[0]", "x")
    for make, message in [
        (lambda: Core(result, lanes=3), "3 does not divide 8: choose from 1, 2, 4, 8"),
        (lambda: SequenceGenerator(result, lanes=16), "from 1 to 8"),
        (lambda: Core(result, early="yes"), "True or False"),
        (lambda: Datapath(result.problem), "give n"),
        (lambda: Design(name="m", part="sng", early=True), "has none"),
        (lambda: Design(name="m", lanes=0), "from 1 to"),
        (
            lambda: check_design(Design(name="m", lanes=64, kernel=Kernel("matvec", (64, 64))), result.problem, 64),
            "most 15",
        ),
    ]:
        with pytest.raises(sngrtl.InputError, match=message):
            make()


def test_a_stored_design_names_only_the_options_that_it_uses():
    plain, fast = Design(name="m", kernel=Kernel("matvec", (2, 2))), Design(name="m", lanes=4, early=True)
    assert plain.to_json().keys() == {"name", "part", "reset", "converter", "table_style", "kernel"}
    assert plain.to_json()["kernel"].keys() == {"kind", "shape", "window"}
    assert [Design.from_json(design.to_json()) for design in (plain, fast)] == [plain, fast]


def test_the_data_sheet_shows_a_designed_circuit_whole():
    text = "\n".join(["g0 = x", *(f"g{k + 1} = g{k} ^ tick[0]" for k in range(20)), "z = g20"])
    result = sngrtl.evaluate(quiet_problem(inputs=["x"], function="x", circuit=text), 4, {"x": "ramp"})
    given = header_of(result, Design(name="m"))
    designed = header_of(dataclasses.replace(result, notes={"designed": {}}), Design(name="m"))
    assert "z = g20" not in given and "accurate only" not in given
    assert "z = g20" in designed and "accurate only" in designed


@pytest.mark.parametrize("seed", seeds(5, 12))
def test_verilator_has_nothing_to_say(tmp_path, seed):
    result, design = random_case(seed)
    part = PARTS[max(seed % 5 - 2, 0)]
    design = dataclasses.replace(design, part=part, early=design.early and part == "core")
    path = tmp_path / f"{design.name}.v"
    path.write_text(to_verilog(result, design))
    assert verilator_lint(path) == ""
