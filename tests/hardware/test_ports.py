"""Words, stream ports, tiles and the bus in Amaranth, against their definitions written out plainly."""

import dataclasses
import math
import random
from fractions import Fraction

import numpy as np
import pytest
from amaranth import Module
from amaranth.lib import wiring
from amaranth.sim import Simulator
from support import header_of, plain_output, quiet_problem

import sngrtl
from sngrtl.design import Design, Kernel
from sngrtl.hardware import Core, Datapath, MatrixVector, StreamGenerator
from sngrtl.verilog_out.module import check_design, to_verilog
from sngrtl.verilog_out.ports import port_widths
from sngrtl.verilog_out.summary import summary_of

HALF, PAIR = Fraction(1, 2), {"x": "ramp", "y": "vdc"}
CROSS = quiet_problem(
    inputs=["x"],
    function="low = x[0][0]*x[0][1]; high = max(x[0][0], x[1][1])",
    circuit="late = dff(x[0][0]); low = late & late[0][1]; high = x[0][0] | x[1][1]",
)


def simulate(component, *benches):
    simulator = Simulator(component)
    simulator.add_clock(1e-6)
    for bench in benches:
        simulator.add_testbench(bench)
    simulator.run()


async def operate(context, core, **operands):
    """Returns the clocks from start to done."""
    for name, value in (operands | {"start": 1}).items():
        context.set(getattr(core, name), value)
    await context.tick()
    context.set(core.start, 0)
    clocks = 1
    while not context.get(core.done):
        await context.tick()
        clocks += 1
    return clocks


def joined(elements, width):
    return sum(int(element) << place * width for place, element in enumerate(np.ravel(elements)))


def count_of(word, bits, n):
    return math.floor(Fraction(word * n, 2**bits) + HALF)


def word_of(count, bits, n):
    return min(2**bits - 1, math.floor(Fraction(count * 2**bits, n) + HALF))


def either(ends, **keys):
    """An OR, whose count reaches N, with all values on one range."""
    ranges = dict.fromkeys("xyz", ends)
    return quiet_problem(inputs=["x", "y"], function="max(x, y)", circuit="z = x | y", range=ranges, **keys)


@pytest.mark.parametrize("ends", [(0, 255), (-8, 8), (-1, 3)])
@pytest.mark.parametrize(
    ("bits", "options"),
    [
        (1, {}),
        (2, {"early": True}),
        (3, {}),
        (3, {"lanes": 8}),
        (4, {"converter": "mux-chain"}),
        (6, {}),
        (6, {"lanes": 2}),
    ],
)
def test_words_round_and_saturate_as_defined(ends, bits, options):
    result = sngrtl.evaluate(either(ends), 8, {"x": list(range(8))[::-1], "y": "vdc"})
    core, rng = Core(result, bits=bits, **options), random.Random(bits)

    def on_wires(word):
        return (word - 2 ** (bits - 1)) % 2**bits if ends == (-8, 8) else word

    async def bench(context):
        for x, y in [(0, 0), *((word, rng.randrange(2**bits)) for word in range(2**bits))]:
            await operate(context, core, x=on_wires(x), y=on_wires(y))
            counts = {"x": count_of(x, bits, 8), "y": count_of(y, bits, 8)}
            count = plain_output(result.problem, result.sequences, counts)
            assert context.get(core.z) == on_wires(word_of(count, bits, 8))

    assert (len(core.x), len(core.z)) == (bits, bits)
    simulate(core, bench)


def test_the_stated_error_is_that_from_word_to_word():
    result, design = sngrtl.evaluate(either((-8, 8)), 8, PAIR), Design(name="m", bits=4)
    errors = []
    for x, y in np.ndindex(16, 16):
        count = plain_output(result.problem, result.sequences, {"x": count_of(x, 4, 8), "y": count_of(y, 4, 8)})
        errors.append(word_of(count, 4, 8) - max(x, y))  # a word's step is 16/16
    assert summary_of(result, design).figures[0].mean == pytest.approx(np.abs(errors).mean())
    text = header_of(result, design)
    assert f"mean {np.abs(errors).mean():.3g}" in text
    assert "x, y, z from -8 to 8: the count k means 16k/8 - 8" in text
    assert "x, y, z: the two's complement word w means 8w/8" in text


@pytest.mark.parametrize(("lanes", "latency"), [(1, 0), (1, 1), (2, 1), (4, 0)])
def test_stream_ports_carry_any_bits_at_the_stated_clocks(lanes, latency):
    circuit = "z = dff(x ^ y)" if latency else "z = x ^ y"
    problem = quiet_problem(inputs=["x", "y"], function="x", circuit=circuit, latency=latency, stream_ports=["x", "z"])
    result, rng = sngrtl.evaluate(problem, 8, {"y": "vdc"}), random.Random(lanes)
    core, steps = Core(result, lanes=lanes), math.ceil((8 + latency) / lanes)

    async def bench(context):
        for y in range(9):
            bits, seen = [rng.getrandbits(1) for _ in range(steps * lanes)], []
            context.set(core.y, y)
            context.set(core.start, 1)
            await context.tick()
            context.set(core.start, 0)
            for step in range(steps):
                context.set(core.x, joined(bits[step * lanes : (step + 1) * lanes], 1))
                seen += [context.get(core.z) >> lane & 1 for lane in range(lanes)]
                await context.tick()
            stream = [bits[t] ^ (result.sequences["y"][t] < y) for t in range(8)]
            assert seen == [*[0] * latency, *stream, *[0] * (len(seen) - 8 - latency)]
            assert (context.get(core.done), context.get(core.z)) == (1, 0)

    simulate(core, bench)
    code = to_verilog(result, Design(name="m", lanes=lanes)).split("module m")[1]
    assert "stream_x" not in code and "output counter" not in code


@pytest.mark.parametrize("lanes", [1, 4])
def test_each_output_of_a_tile_is_the_single_cores_on_that_window(lanes):
    result = sngrtl.evaluate(CROSS, 8, {"x": "vdc"})
    core, entries = Core(result, tile=(3, 4), lanes=lanes), np.array(result.sequences["x"])

    async def bench(context):
        for tile in np.random.default_rng(0).integers(0, 9, (6, 3, 4)):
            assert await operate(context, core, x=joined(tile, 4)) == 8 // lanes + 1
            bits = entries < tile[..., None]
            low = (bits[:2, :3] & bits[:2, 1:])[..., :-1].sum(axis=-1)
            assert context.get(core.low) == joined(low, 4)
            assert context.get(core.high) == joined((bits[:2, :3] | bits[1:, 1:]).sum(axis=-1), 4)

    simulate(core, bench)


def test_a_tile_converts_each_element_once_and_shares_its_flip_flops():
    result, design = sngrtl.evaluate(CROSS, 8, {"x": "vdc"}), Design(name="m", tile=(3, 4))
    assert port_widths(result, design) == {"clk": 1, "rst": 1, "start": 1, "x": 48, "done": 1, "low": 24, "high": 24}
    code = to_verilog(result, design).split("module m")[1]
    # Nothing reads the bottom left element, and six windows read two delayed elements each.
    assert (code.count("} < x["), code.count("reg        circuit_late")) == (11, 8)


def test_the_parts_of_a_tile_join_into_its_core():
    result, m = sngrtl.evaluate(CROSS, 8, {"x": "vdc"}), Module()
    m.submodules.sng = sng = StreamGenerator(result, tile=(2, 3), lanes=2, bits=3)
    m.submodules.circuit = circuit = Datapath(CROSS, tile=(2, 3), lanes=2)
    m.d.comb += [sng.en.eq(1), circuit.en.eq(1), circuit.x.eq(sng.stream_x)]
    tile = np.array([[7, 5, 3], [0, 6, 1]])

    async def bench(context):
        context.set(sng.x, joined(tile, 3))
        ones = {"low": np.zeros(2, int), "high": np.zeros(2, int)}
        for _ in range(4):
            for name, row in ones.items():
                row += [(context.get(getattr(circuit, name)) >> 2 * place & 3).bit_count() for place in range(2)]
            await context.tick()
        assert all((result.compute(x=tile)[name] == row).all() for name, row in ones.items())

    simulate(m, bench)


def test_two_cores_connect_as_amaranth_streams_and_keep_order_under_stalls():
    result, m = sngrtl.synthesize("square", 8), Module()
    m.submodules.first = first = Core(result, interface="axis")
    m.submodules.second = second = Core(result, interface="axis", lanes=4)
    wiring.connect(m, first.m_axis, second.s_axis)
    rng = random.Random(0)
    sent = [(rng.randint(0, 8), rng.getrandbits(1)) for _ in range(20)]

    async def sender(context):
        for x, last in sent:
            context.set(first.s_axis.payload, {"data": {"x": x}, "last": last})
            context.set(first.s_axis.valid, 1)
            await context.tick().until(first.s_axis.ready)
            context.set(first.s_axis.valid, 0)
            await context.tick().repeat(rng.randint(1, 12))

    async def receiver(context):
        for x, last in sent:
            await context.tick().repeat(rng.randint(1, 25))
            context.set(second.m_axis.ready, 1)
            (payload,) = await context.tick().sample(second.m_axis.payload).until(second.m_axis.valid)
            context.set(second.m_axis.ready, 0)
            assert (payload.data.z, payload.last) == (result.compute(x=result.compute(x=x)), last)

    simulate(m, sender, receiver)


def test_a_kernels_payload_has_an_array_for_each_port():
    result = sngrtl.synthesize("mul", 8)
    kernel = MatrixVector(result, shape=(2, 2), bits=4, interface="axis")

    async def bench(context):
        context.set(kernel.s_axis.payload, {"data": {"x": [15, 7], "y": [2, 9, 15, 0]}})
        context.set(kernel.s_axis.valid, 1)
        (payload,) = await context.tick().sample(kernel.m_axis.payload).until(kernel.m_axis.valid)
        assert list(payload.data.z) == result.compute(x=[8, 4], y=[[1, 5], [8, 0]]).sum(axis=1).tolist()

    simulate(kernel, bench)


@pytest.mark.parametrize(
    ("streams", "n", "options", "message"),
    [
        ([], 12, {"bits": 4}, "power of two"),
        ([], 8, {"bits": 0}, "bits"),
        ([], 8, {"bits": 8, "part": "generator"}, "has none"),
        ([], 8, {"interface": "axis", "part": "sng"}, "whole operations"),
        ([], 8, {"interface": "axi"}, "axis"),
        ([], 8, {"tile": (64, 64), "bits": 32}, "131072 bits"),
        ([], 8, {"tile": (2, 2), "kernel": Kernel("matvec", (2, 2))}, "kernel conv"),
        (["x"], 8, {"interface": "axis"}, "cannot be stalled"),
        (["z"], 8, {"early": True}, "cut short"),
        (["z"], 8, {"kernel": Kernel("matvec", (2, 2))}, "are sums"),
        (["x", "y", "z"], 8, {"bits": 4}, "no port here holds a count"),
        (["x", "y"], 8, {"part": "sng"}, "nothing to convert"),
    ],
)
def test_options_with_no_meaning_are_refused_before_any_search(streams, n, options, message):
    with pytest.raises(sngrtl.InputError, match=message):
        check_design(Design(name="m", **options), either((0, 1), stream_ports=streams), n)


def test_the_data_sheet_names_each_output_and_block():
    block = {"name": "low", "operation": "product", "form": "AND", "range": [0, 1], "inputs": ["x[0][0]", "x[0][1]"]}
    result, design = sngrtl.evaluate(CROSS, 8, {"x": "vdc"}), Design(name="m")
    text = header_of(dataclasses.replace(result, notes={"designed": {"blocks": [block]}}), design)
    assert "Blocks      low = product(x[0][0], x[0][1]), from 0 to 1: AND" in text
    assert f"high alone: MAE {result.error.outputs['high'].mae:.6g}" in text
    assert "Blocks" not in header_of(dataclasses.replace(result, notes={"designed": {"blocks": [7]}}), design)


def test_unused_options_stay_out_of_the_record():
    assert set(Design(name="m").to_json()) == {"name", "part", "reset", "converter", "table_style"}
    design = Design(name="m", bits=1, interface="axis", tile=(2, 3))
    assert Design.from_json(design.to_json() | {"tile": [2, 3]}) == design
