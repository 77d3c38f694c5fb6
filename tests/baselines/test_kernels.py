"""Kernels and networks in fixed point."""

import numpy as np
import onnx_models
import pytest
from onnx_models import step
from support import ROOT, seeds

import sngrtl
from sngrtl.accuracy.windows import model_rows
from sngrtl.baselines import baselines, kernels, protocol
from sngrtl.baselines.architectures import choices
from sngrtl.baselines.architectures.assembly import assemble
from sngrtl.baselines.architectures.bit_serial import BitSerial
from sngrtl.baselines.architectures.matrices import booth_digits
from sngrtl.baselines.baseline import best_of_each_kind
from sngrtl.baselines.fixed_point import layers
from sngrtl.baselines.fixed_point.filters import whole_taps
from sngrtl.baselines.fixed_point.operations import Addend, Operand, Ref, Total, addend_bounds
from sngrtl.baselines.fixed_point.program import FixedProgram, Port, Stages
from sngrtl.baselines.fixed_point.word_lengths import Knob, Reference
from sngrtl.baselines.integers import Bounds
from sngrtl.baselines.kernels import as_tiles
from sngrtl.baselines.plan import Scale
from sngrtl.baselines.windows import Filter
from sngrtl.cost.estimate import Targets
from sngrtl.design import Design
from sngrtl.flow.alternatives import beside_kernel
from sngrtl.layers.activation import RELU, Clip
from sngrtl.layers.layer import PADDING, FloatLayer, Wiring

RANDOM = np.random.default_rng(0)
WINDOW = np.outer([1, 2.2, 1], [0.9, 2, 1.1]) / 17


@pytest.fixture(autouse=True)
def one_filter_of_each_kind(monkeypatch):
    monkeypatch.setattr("sngrtl.baselines.windows._BUILT", 1)
    monkeypatch.setattr("sngrtl.baselines.fixed_point.filters._SHARES", (0.4,))


def check_gates(plan, operands):
    protocol.check(plan, protocol.GraphSimulator(plan, 64), operands[:64])


@pytest.mark.parametrize(
    ("weights", "keys", "kinds"),
    [
        (WINDOW, {"tile": (4, 4)}, ["raster scan", "bit-serial datapath", "parallel datapath"]),
        (WINDOW, {"tile": (4, 4), "stream_ports": ["x"]}, ["pulse logic", "capture, raster scan"]),
        (
            WINDOW,
            {"tile": (5, 5), "stride": 2, "bias": [-20], "range": {"x": (0, 255), "z": (0, 200)}},
            ["raster scan"],
        ),
        (RANDOM.normal(size=(2, 2, 2, 2)), {"tile": (3, 3), "range": {"z": (0, 2)}}, ["raster scan", "MAC units"]),
        ([[1, -0.3, 0.55], [0, 0, 0]], {"encoding": "bipolar", "bias": [0.2, 0.1]}, ["MAC units"]),
        ([[0.4, -0.3, 0.55]], {}, ["parallel datapath"]),
        (RANDOM.normal(size=(3, 4)), {"stream_ports": ["x"]}, ["pulse logic", "capture, MAC units"]),
    ],
)
def test_every_output_of_every_architecture_is_as_accurate_as_the_kernel(weights, keys, kinds):
    result = sngrtl.fit_kernel(weights, 16, effort=0.001, **keys)
    tiles = baselines.typical_inputs(result.weights)[:200]
    limit = np.square(baselines.kernel_errors(result.weights, tiles)).mean()
    found = best_of_each_kind(baselines.kernel_designs(result, tiles))
    assert set(kinds) <= {design.title for design in found}
    for design in found:
        numbers = design.encode(tiles)
        check_gates(design.plan, numbers)
        errors = design.decode(design.plan.outputs(numbers)) - result.weights.exact(tiles)
        assert np.square(errors).mean() <= limit * (1 + 1e-9)


def test_a_network_with_padding_and_pooling_keeps_to_floating_point():
    padded = np.pad(np.arange(16).reshape(4, 4), 1, constant_values=PADDING)
    windows = np.lib.stride_tricks.sliding_window_view(padded, (3, 3)).reshape(16, 9)
    pool = np.arange(32).reshape(2, 2, 2, 2, 2).transpose(0, 1, 3, 2, 4).reshape(8, 4)
    random = np.random.default_rng(1)
    chain = [
        FloatLayer(Wiring.direct(16, windows), random.normal(size=(2, 9)), np.full((2, 16), 0.3), Clip(0, 2)),
        FloatLayer(Wiring(pool, np.arange(8)[None]), random.normal(size=(4, 8)), np.full((4, 1), 2.0), RELU),
        FloatLayer(Wiring.direct(4, np.arange(4)[None]), random.normal(size=(2, 4)), np.zeros((2, 1))),
    ]
    values = target = random.uniform(-1, 1, (200, 16))
    for layer in chain:
        target = layer.apply(target)

    def reading(bits):
        return layers.Reading(Scale(-1, 2 / (1 << bits), 1 << bits), 0, 1 << bits)

    limit = target.var() / 100
    fixed = layers.quantise(chain, None, Reference("mse", values, target), (Knob(), reading), limit)
    program = layers.program_of(fixed, chain, (1, 4, 4), np.array([1, 0]), 0)
    assert np.square(program.values(values) - target[:, ::-1]).mean() <= limit * (1 + 1e-9)
    plans = list(choices.plans(program, 40))
    assert [title for title, _ in plans].count("MAC units") > 1
    for _, plan in plans:
        check_gates(plan, fixed.reading.port.encode(values))


@pytest.mark.parametrize(
    ("activation", "keys"),
    [
        ("Relu", {"max_area": 3000, "stream_ports": ["x"]}),
        ("Tanh", {"range": {"x": "data"}}),
        ("Relu", {"range": {"x": "data"}}),
    ],
    ids=["pruned, on pulses", "a curve", "own ranges"],
)
def test_a_trained_network_has_rivals_that_are_as_accurate(activation, keys):
    values = np.random.default_rng(2).uniform(0, 1, (100, 5)) * ([1, 3, 0.2, 2, 1] if "range" in keys else 1)
    model = onnx_models.chain((5,), step("Gemm", (5, 4), (4,)), step(activation), step("Gemm", (4, 3), (3,)))
    result = sngrtl.fit_network(model, 8, data=values, effort=0.02, **keys)
    chain = result.weights
    limit = np.square(baselines.kernel_errors(chain, values)).mean()
    found = best_of_each_kind(baselines.kernel_designs(result, values))
    assert any(design.title.endswith("bit-serial units") for design in found)
    for design in found:
        numbers = design.encode(values)
        check_gates(design.plan, numbers)
        errors = chain.meaningful(design.decode(design.plan.outputs(numbers)) - chain.exact(values))
        assert np.square(errors).mean() <= limit * (1 + 1e-9), design.title


def test_weights_that_are_shifts_stay_so_and_a_dead_unit_costs_nothing():
    random = np.random.default_rng(3)
    first, second = (random.choice([-1, -0.5, 0, 0.25, 0.5, 1], shape) for shape in ((4, 6), (2, 4)))
    first[0] = 0
    chain = [
        FloatLayer(Wiring.direct(6, np.arange(6)[None]), first, np.array([[1e6], [3], [5], [4]]), Clip(0, 16)),
        FloatLayer(Wiring.direct(4, np.arange(4)[None]), 0.37 * second, np.zeros((2, 1))),
    ]
    values = random.integers(0, 17, (200, 6)).astype(float)
    reference = Reference("mse", values, chain[1].apply(chain[0].apply(values)))
    inputs = Knob(0, 4, 4), lambda bits: layers.Reading(Scale(0, 1, 16), 0, 16)
    program = layers.program_of(
        layers.quantise(chain, None, reference, inputs, 0.01, True), chain, (6,), np.arange(2), 0
    )
    totals = [stage for stage in program.stages if isinstance(stage, Total)]
    assert all(abs(addend.factor).bit_count() <= 1 for total in totals for addend in total.addends)
    assert not totals[0].addends and max(total.sum_width for total in totals) < 12


@pytest.mark.parametrize("seed", seeds(3, 40))
def test_bit_serial_units_compute_any_sums_in_turn(seed):
    """Signed operands, factors of several digits, saturation, and a last unit with turns to spare."""
    random, ends = np.random.default_rng(seed), Bounds(-4 * (seed % 2), 7)
    stages = Stages([Operand((), ends)] * 4)
    inputs = tuple(Port(f"x{k}", Ref(k, moves=False), Scale(0, 1)) for k in range(4))
    outputs = []
    for k in range(5):
        addends = tuple(Addend(*each) for each in enumerate(random.choice([-4, -3, -1, 0, 1, 2, 5], 4).tolist()))
        constant, dropped = int(random.integers(-40, 40)), int(random.integers(6))
        reach = addend_bounds(addends, [ends] * 4, constant).shifted(dropped)
        bounds = Bounds(*np.clip([0, 3], *reach).tolist()) if random.integers(2) else reach
        total = Total(tuple(port.ref for port in inputs), bounds, addends, constant, dropped, reach)
        outputs.append(Port(f"z{k}", stages.add(total), Scale(0, 1)))
    program = FixedProgram(tuple(stages), inputs, tuple(outputs), 0)
    for turns in (1, 2, 3, 5):
        plan = assemble(program, [BitSerial(program, [port.ref for port in outputs], (), turns)])
        check_gates(plan, random.integers(ends.low, ends.high + 1, (64, 4)))


def test_a_separable_window_is_split_whatever_its_weights():
    window = np.outer([2, 7, -3], [5, 1, 4, 1]) * 0.013
    found = whole_taps(window.ravel(), (3, 4), model_rows(1, (500, 12), alike=False, bipolar=False), 1e-9)
    (split,) = [taps for taps in found if taps.column]
    assert np.abs(split.column).tolist() == [2, 7, 3]
    assert np.array(split.weights) * split.scale == pytest.approx(window.ravel())


def test_the_blur_has_a_baseline_of_half_a_bit_serial_one():
    """A bit-serial array that shares nothing between its outputs is estimated at 25,000 transistors."""
    weights = np.loadtxt(ROOT / "synth/examples/blur.csv", delimiter=",")
    result = sngrtl.fit_kernel(weights, 32, tile=(8, 8), effort=0.01)
    windows = model_rows(1, (200, 25), alike=True, bipolar=False)
    smallest = best_of_each_kind(baselines.kernel_designs(result, windows))[0]
    assert (smallest.title, smallest.plan.clocks) == ("raster scan", 33) and smallest.estimate < 12_500


def test_pulses_that_are_alike_are_added_in_fewer_bits():
    weights = np.loadtxt(ROOT / "synth/examples/blur.csv", delimiter=",")
    chain = sngrtl.fit_kernel(weights, 16, tile=(5, 6), effort=0.001, stream_ports=["x"]).weights
    windows = model_rows(1, (300, 25), alike=True, bipolar=False)
    limit, tiles = 1.2 * np.square(baselines.kernel_errors(chain, windows)).mean(), as_tiles(chain, windows)[0]
    program = Filter(chain, windows, limit, pulses=True).of_pulses()[0]
    assert any(getattr(stage, "dropped", 0) for stage in program.stages)
    assert np.square(program.values(tiles) - chain.exact(tiles))[:, 0].mean() <= limit
    ((_, plan),) = choices.plans(program, 16)
    check_gates(plan, RANDOM.integers(0, 17, (64, 30)))


def test_mac_units_of_many_clocks_take_their_shifts_from_an_encoded_rom():
    result = sngrtl.fit_kernel(RANDOM.normal(size=(6, 6)), 64, effort=0.001)
    values = baselines.typical_inputs(result.weights)[:64]
    program = next(kernels.programs(result.weights, values, 1e-3, pulses=False))
    plans = [plan for title, plan in choices.plans(program, 64) if title == "MAC units" and plan.clocks > 32]
    assert plans
    check_gates(plans[0], RANDOM.integers(0, 65, (64, 6)))


def test_booth_digits_make_up_the_weight():
    for weight in range(-37, 43):
        digits = booth_digits(weight, 3)
        assert digits[0] + 4 * digits[1] + 16 * digits[2] == weight and max(map(abs, digits)) <= 2


def test_a_kernel_is_measured_beside_mapped_rivals():
    result = sngrtl.fit_kernel([[1, 2], [2, -0.7]], 8, tile=(2, 3), effort=0.001)
    windows = np.random.default_rng(0).uniform(0, 1, (300, 4))
    ours, *rivals = beside_kernel(result, Design(name="k", kernel=result.kernel), windows, Targets())
    assert rivals and all(each.binary and each.error["mse"] <= ours.error["mse"] for each in rivals)
    assert all(each.area.clocks <= ours.area.clocks == 9 and "// z_1: signed" in each.verilog for each in rivals)
