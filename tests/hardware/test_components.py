# amaranth: UnusedElaboratable=no
"""The Amaranth components, in Amaranth's own simulator, against the model."""

import itertools
import random

import numpy as np
import pytest
from amaranth.sim import Simulator
from support import random_generator_name, random_result, seeds

import sngrtl
from sngrtl.hardware import (
    Comparator,
    Convolution,
    Core,
    Counter,
    MatrixVector,
    OutputCounter,
    SequenceGenerator,
)
from sngrtl.hardware.tables import packed


def unpack(word, width, count):
    return [word >> place * width & (1 << width) - 1 for place in range(count)]


def simulate(component, bench, clocked=True):
    simulator = Simulator(component)
    if clocked:
        simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()


async def operate(context, core, n, operands):
    for name, value in operands.items():
        context.set(getattr(core, name), value)
    context.set(core.start, 1)
    for _ in range(n + 1):
        await context.tick()
        context.set(core.start, 0)
    assert context.get(core.done)
    return context.get(core.z)


@pytest.mark.parametrize("seed", seeds(14, 40))
def test_a_random_core_agrees_with_the_model(seed):
    result, rng = random_result(seed), random.Random(seed)
    core = Core(result, converter=["comparator", "mux-chain"][seed % 2], table_style=["logic", "bram"][seed // 2 % 2])

    async def bench(context):
        for choices in [[0], [result.n], *[range(result.n + 1)] * 12]:
            counts = {name: rng.choice(choices) for name in result.problem.inputs}
            assert await operate(context, core, result.n, counts) == result.compute(**counts)

    simulate(core, bench)


@pytest.mark.parametrize("n", [2, 3, 4, 6, 9, 16, 27, 32, 50])
def test_every_generator_makes_its_sequence_twice_over(n):
    rng = random.Random(n)
    names = [f"s{k}" for k in range(24)]
    problem = sngrtl.Problem(
        inputs=names[:1],
        constants=dict.fromkeys(names[1:], 0.5),
        function="s0",
        circuit="z = " + "^".join(names),
    )
    result = sngrtl.evaluate(problem, n, {name: random_generator_name(rng, n) for name in names})
    check_generator(result)


@pytest.mark.parametrize("n", [2, 4, 6, 16, 20])
def test_a_folded_table_makes_its_whole_sequence(n):
    check_generator(sngrtl.synthesize("mul", n, generator="folded", effort=0.001))


def check_generator(result):
    generator = SequenceGenerator(result)

    async def bench(context):
        context.set(generator.en, 1)
        for t in range(2 * result.n):
            for name, entries in result.sequences.items():
                assert context.get(getattr(generator, f"seq_{name}")) == entries[t % result.n], result.generators[name]
            await context.tick()

    simulate(generator, bench)


@pytest.mark.parametrize("n", [2, 3, 8, 11])
@pytest.mark.parametrize("converter", ["comparator", "mux-chain"])
def test_both_converters_give_the_same_stream(n, converter):
    comparator = Comparator(n, converter=converter)

    async def bench(context):
        for entry, count in itertools.product(range(n), range(n + 1)):
            context.set(comparator.entry, entry)
            context.set(comparator.count, count)
            assert context.get(comparator.bit) == (entry < count)

    simulate(comparator, bench, clocked=False)


def test_the_counter_wraps_at_n():
    counter = Counter(5)

    async def bench(context):
        context.set(counter.en, 1)
        for t in range(12):
            assert (context.get(counter.value), context.get(counter.last)) == (t % 5, t % 5 == 4)
            await context.tick()

    simulate(counter, bench)


def test_the_output_counter_holds_the_largest_sum():
    counter = OutputCounter(8, streams=4)

    async def bench(context):
        context.set(counter.en, 1)
        context.set(counter.ones, 4)
        await context.tick().repeat(8)
        assert context.get(counter.count) == 32

    simulate(counter, bench)


@pytest.mark.parametrize("encoding", ["unipolar", "bipolar"])
def test_the_kernels_pack_their_arrays_row_by_row(encoding):
    result, rng = (
        sngrtl.synthesize(sngrtl.load_problem("mul", encoding=encoding), 8),
        np.random.default_rng(1),
    )
    tile, window, vector = rng.integers(9, size=(3, 4)), rng.integers(9, size=(2, 3)), rng.integers(9, size=4)
    sums = [result.compute(x=tile[r : r + 2, c : c + 3], y=window).sum() for r in range(2) for c in range(2)]
    for kernel, x, y, expected in (
        (Convolution(result, tile=(3, 4), window=(2, 3)), tile, window, sums),
        (
            MatrixVector(result, shape=(3, 4)),
            vector,
            tile,
            result.compute(x=vector, y=tile).sum(axis=1).tolist(),
        ),
    ):

        async def bench(context, kernel=kernel, x=x, y=y, expected=expected):
            operands = {"x": packed(x.ravel().tolist(), 4), "y": packed(y.ravel().tolist(), 4)}
            word = await operate(context, kernel, 8, operands)
            assert unpack(word, 6, len(expected)) == expected

        simulate(kernel, bench)


def test_constructors_state_the_valid_range():
    with pytest.raises(sngrtl.InputError, match="from 2 to 4096"):
        Counter(1)
    with pytest.raises(sngrtl.InputError, match="does not fit"):
        Convolution(sngrtl.synthesize("mul", 8), tile=(2, 2), window=(3, 1))
    with pytest.raises(sngrtl.InputError, match="no flip-flops"):
        MatrixVector(sngrtl.synthesize("div", 4), shape=(2, 2))
