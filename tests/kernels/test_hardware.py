# amaranth: UnusedElaboratable=no
"""Both kinds of kernel in hardware, with every option, and their commands."""

import random
import re

import numpy as np
import pytest
from amaranth.sim import Simulator
from support import seeds, verilator_lint

from sngrtl import InputError, emit, fit_kernel, load_result, synthesize
from sngrtl.design import Design, Kernel
from sngrtl.hardware import Convolution, FittedKernel, MatrixVector
from sngrtl.hardware.or_sharing import disjoint_groups, mask_of
from sngrtl.hardware.tables import packed
from sngrtl.kernels.fitting import as_result
from sngrtl.kernels.least_squares import spread_evenly, with_heights
from sngrtl.layers.layer import PADDING, FloatLayer, Layer, Wiring
from sngrtl.layers.network import FloatNetwork, Network
from sngrtl.result.fitted import fitted_result, port_problem
from sngrtl.verilog_out.fitted import operations
from sngrtl.verilog_out.module import module_text
from sngrtl.verilog_out.ports import computation_of
from sngrtl.verilog_out.vectors import given_vectors


def random_fit(rng):
    """Any streams at all, since a file may hold them."""
    n, shape = rng.choice([2, 4, 6, 8, 12, 16]), (rng.randint(1, 3), rng.randint(1, 3))
    values = np.reshape(rng.choices(rng.choice([[0, 0.2, 1], [-1, 0, 0.2, 0.6]]), k=shape[0] * shape[1]), shape) * 1.0
    values[-1, -1] = 1
    even = spread_evenly(values, n, rng.random() < 0.4, rng.choice([None, (shape[0] + 1, shape[1] + 1)]))
    bits = np.array([[[rng.random() < abs(w) for w in row] for _ in range(n)] for row in even.matrix])
    return as_result(with_heights(even, np.pad(bits.cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))))


def check(component, result, design, operands, expected, width):
    lengths = np.broadcast_to(computation_of(result, design).clocks(operands), len(expected))

    async def bench(context):
        for row, sums in enumerate(expected):
            for port, counts in operands.items():
                context.set(getattr(component, port), packed(counts[row].tolist(), result.n.bit_length()))
            context.set(component.start, 1)
            for clock in range(1, lengths[row] + 1):
                await context.tick()
                context.set(component.start, 0)
                assert context.get(component.done) == (clock == lengths[row])
            assert context.get(component.z) == packed((sums % (1 << width)).tolist(), width)

    simulator = Simulator(component)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()


def random_options(rng, n):
    return {
        "lanes": rng.choice([1, *(k for k in range(1, n + 1) if n % k == 0)]),
        "early": rng.random() < 0.5,
        "converter": rng.choice(["comparator", "mux-chain"]),
        "table_style": rng.choice(["logic", "bram"]),
    }


@pytest.mark.filterwarnings("ignore::sngrtl.InputWarning")
@pytest.mark.parametrize("seed", seeds(8, 30))
def test_a_fitted_kernel_agrees_with_the_model(seed):
    result = random_fit(rng := random.Random(seed))
    weights, options = result.weights, random_options(rng, result.n)
    x = operations(weights, 10)[0]
    x[-2:] //= 3
    expected = weights.port_numbers(x)
    assert (expected.min(), expected.max()) == weights.limits
    assert -weights.signed << weights.sum_width - 1 <= expected.min()
    assert expected.max() < 1 << weights.sum_width - weights.signed
    design = Design(name="k", kernel=weights.kernel, **options)
    check(FittedKernel(result, **options), result, design, {"x": x}, expected, weights.sum_width)


@pytest.mark.filterwarnings("ignore::sngrtl.InputWarning")
@pytest.mark.parametrize("seed", range(8))
def test_a_general_kernel_gives_the_same_sums_with_lanes_and_early(seed):
    rng, result = random.Random(seed), synthesize(["mul", "max", "min"][seed % 3], 8)
    options = random_options(rng, 8) | {"early": seed < 6}
    kernel, component = rng.choice(
        [
            (Kernel("conv", (2, 3), (2, 2)), Convolution(result, tile=(2, 3), window=(2, 2), **options)),
            (Kernel("matvec", (2, 3)), MatrixVector(result, shape=(2, 3), **options)),
        ]
    )
    x, y = (np.array([rng.choices(range(top + 1), k=size) for top in range(9)]) for size in kernel.operands)
    design = Design(name="k", kernel=kernel, **options)
    vectors = given_vectors(result, design, {"x": x, "y": y})
    check(component, result, design, vectors.operands, vectors.expected, kernel.sum_width(8))


def test_a_weight_of_zero_costs_no_hardware(tmp_path):
    verilog = emit(fit_kernel([[0.3, 0, -1], [0, 0, 0]], 8), tmp_path)
    code = verilog.read_text().partition("\nmodule")[2]
    assert "stream_x_0" in code
    assert "stream_x_1" not in code
    assert "else sum1 <= sum1;" in code
    assert verilator_lint(verilog) == ""


def test_streams_that_never_meet_share_an_adders_input():
    groups = disjoint_groups(np.array([[1, 0, 0], [0, 0, 0], [1, 1, 0], [0, 0, 1]], np.uint8))
    assert groups == [[(2, 0b011), (3, 0b100)], [(0, 0b001)]]


def test_a_stream_is_split_where_that_saves_an_adder():
    assert len(disjoint_groups(np.array([[1, 1, 0], [0, 1, 1], [1, 0, 1]], np.uint8))) == 2


@pytest.mark.parametrize("seed", range(10))
def test_the_groups_hold_each_one_of_each_stream_once(seed):
    rng = np.random.default_rng(seed)
    bits = (rng.random((30, 20)) < rng.random((30, 1)) ** 2).astype(np.uint8)
    masks = [0] * 30
    for group in disjoint_groups(bits, copies=1 + 10 * (seed % 2)):
        assert sum(piece.clocks.bit_count() for piece in group) == sum(piece.clocks for piece in group).bit_count()
        for term, clocks in group:
            masks[term] += clocks
    assert masks == list(map(mask_of, bits))


def test_a_result_with_no_weights_is_no_fitted_kernel():
    with pytest.raises(InputError, match="no weights"):
        FittedKernel(synthesize("mul", 8))


@pytest.fixture
def files(tmp_path):
    (tmp_path / "w.csv").write_text("0.5,-2,1.25\n")
    np.save(tmp_path / "d.npy", np.sin(np.arange(2000) / 20))


def test_a_filter_is_fitted_written_verified_and_written_again(sngrtl, files, icarus, tmp_path):
    run = sngrtl(
        "kernel conv --tile 1x4 --weights w.csv --data d.npy --encoding bipolar -n 8 -o a --name fir --lanes 2"
    )
    assert all(words in run.out for words in ("evenly spread", "general kernel", "worst for any input"))
    verilog = (tmp_path / "a/fir.v").read_text()
    assert "scale = 2," in verilog
    assert re.findall(r"^    (?:in|out)put .* (\w+)", verilog, re.MULTILINE) == [
        "clk",
        "rst",
        "start",
        "x",
        "done",
        "z",
    ]
    assert sngrtl("verify a --samples 30").status == 0
    assert sngrtl("emit a/fir.json -o b --name fir --lanes 2").status == 0
    assert (tmp_path / "b/fir.v").read_text() == verilog
    assert sngrtl("kernel conv --tile 2x5 --result a/fir.json -o c --name fir --json").json["scale"] == 2
    assert load_result(tmp_path / "c/fir.json").weights.tile == (2, 5)
    assert "fitted for `kernel conv`" in sngrtl("kernel matvec --result a/fir.json -o d").err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("matvec -n 8", "give --shape, or --weights"),
        ("conv --tile 3x3 -n 8", "give --window, or --weights"),
        ("matvec --weights w.csv", "give the stream length"),
        ("matvec --weights w.csv -n 8 --shape 2x2", "--shape is 2x2, and w.csv holds 1x3"),
        ("matvec --weights w.csv -n 8 --generator gates", "--generator has no meaning"),
        ("matvec --weights w.csv -n 8 --objective max", "mse of the sums"),
        ("matvec --weights w.csv -n 8 --lanes 3", "lanes"),
        ("matvec --weights w.csv -n 8 --data d.npy --encoding bipolar", "d.npy: it has the shape (2000,)"),
        ("matvec --weights w.csv -n 8 --liberty x.lib", "--liberty needs --compare"),
        ("matvec --weights w.csv -n 8 --signed --unsigned", "one of --signed and --unsigned"),
        ("matvec --weights w.csv -n 8 --stream-port x --bits 3", "add --range z"),
        ("conv --tile 3x3 --window 2x2 -n 8 --stride 2", "--stride needs --weights"),
        ("conv --tile 3x3 --window 2x2 -n 8 --stride 2y", "rows and columns such as 1x2"),
        ("matvec --shape 2x2 -n 8 --generator vdc --sequence x=ramp", "one of --generator, --sequence and --result"),
        ("matvec --weights none.csv -n 8", "none.csv"),
        ("matvec --shape 2x2 -n 8 --data d.npy", "--data needs --weights"),
    ],
)
def test_a_bad_command_is_refused_before_anything_is_written(sngrtl, files, tmp_path, words, message):
    run = sngrtl(f"kernel {words} -o out")
    assert run.status == 2
    assert message in run.err
    assert not (tmp_path / "out").exists()


def test_a_fitted_kernel_ends_as_early_on_pulses_as_on_counts():
    x, clocks = np.array([[0, 0], [3, 1], [8, 2]]), []
    for ports in ([], ["x"]):
        result = fit_kernel([[0.5, 0.25]], 8, effort=0.01, stream_ports=ports)
        design = Design(name="k", kernel=result.kernel, early=True)
        clocks.append(computation_of(result, design).clocks({"x": x}).tolist())
    assert clocks == [[2, 5, 9]] * 2


def random_network(seed):
    """What a file may hold and no fit makes: any pooling, padding, shifts, gain and clips, and sums of nothing."""
    rng = np.random.default_rng(seed)
    n, size, meant, layers = int(rng.choice([2, 6, 8])), 4, [], []
    for is_last in (False, True):
        rows, positions, terms = rng.integers(1, 4, 3) * [1, 1, rng.choice([1, 25])]
        pool = rng.integers(size, size=(3, 2)) if rng.random() < 0.4 else np.arange(size)[:, None]
        wiring = Wiring(pool, rng.integers(PADDING, len(pool), size=(positions, terms)))
        signs = rng.integers(-1, 2, (rows, terms))
        bits = (rng.random((rows, terms, n)) < rng.random((rows, terms, 1)) * abs(signs)[..., None]).astype(np.uint8)
        wiring.windows[0, 0], signs[0, 0], bits[0, 0, 0] = 0, 1, 1
        low, high = [(None, None), (-3, 5), (2, None), (None, -1)][seed % 4] if is_last else (0, n)
        numbers = {"offsets": rng.integers(-n, n, (rows, positions)), "shifts": rng.integers(-2, 4, rows)}
        meant.append(FloatLayer(wiring, signs * 1.0, np.zeros((rows, positions))))
        layers.append(Layer(wiring=wiring, signs=signs, bits=bits, gain=1 + seed % 2, low=low, high=high, **numbers))
        size = rows * positions
    model = FloatNetwork((4,), tuple(meant), rng.permutation(size))
    network = Network(n=n, model=model, fitted=tuple(layers), score_scale=1.0)
    return fitted_result(port_problem("network"), network, source="given")


@pytest.mark.parametrize("seed", seeds(4, 40))
def test_any_layers_agree_with_the_model_and_are_lint_clean(tmp_path, seed):
    result, rng = random_network(seed), random.Random(seed)
    options, weights = random_options(rng, result.n) | {"early": False}, result.weights
    x, design = np.random.default_rng(seed).integers(result.n + 1, size=(6, 4)), Design(name="m", **options)
    check(FittedKernel(result, **options), result, design, {"x": x}, weights.compute(x), weights.sum_width)
    (tmp_path / "m.v").write_text(module_text(result, design))
    assert verilator_lint(tmp_path / "m.v") == ""
