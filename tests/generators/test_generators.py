import random

import numpy as np
import pytest
from scipy.stats import qmc
from support import random_generator_name

from sngrtl.generators.models import Additive, Halton, Lfsr, Sobol, is_permutation, maximal_taps
from sngrtl.generators.names import generator_name, parse_generator
from sngrtl.support.errors import InputError


@pytest.mark.parametrize(
    ("name", "printed"),
    [
        ("vdc", [8, 4, 12, 2, 10, 6, 14, 1, 9, 5, 13, 3, 11, 7, 15, 0]),
        ("lfsr", [0, 1, 3, 7, 15, 14, 13, 10, 5, 11, 6, 12, 9, 2, 4, 8]),
        ("halton", [0, 5, 11, 2, 7, 12, 4, 9, 14, 1, 6, 11, 2, 8, 13, 4]),
    ],
)
def test_the_defaults_are_the_papers_printed_sequences(name, printed):
    assert parse_generator(name).values(16).tolist() == printed


@pytest.mark.parametrize("n", [2, 16, 4096])
def test_sobol_is_scipys(n):
    expected = qmc.Sobol(16, scramble=False).random(n) * n
    assert (expected == np.array([Sobol(dim).values(n) for dim in range(1, 17)]).T).all()


@pytest.mark.parametrize("n", [16, 100, 1024])
def test_halton_is_scipys(n):
    expected = np.rint(qmc.Halton(4, scramble=False).random(n)[:, 1:] * n)
    assert (expected == np.array([Halton(base).values(n) for base in (3, 5, 7)]).T).all()


@pytest.mark.parametrize(("width", "count"), [(1, 1), (2, 1), (3, 2), (4, 2), (5, 6), (6, 6), (7, 18), (8, 16)])
def test_there_are_as_many_maximal_registers_as_primitive_polynomials(width, count):
    every = list(maximal_taps(width))
    assert len(every) == count
    assert all(is_permutation(Lfsr(taps).values(1 << width)) for taps in every)


def test_a_register_without_its_zero_state_repeats_its_seed():
    values = Lfsr(seed=5, zero=0).values(16).tolist()
    assert (values[0], values[-1], sorted(values[:-1])) == (5, 5, list(range(1, 16)))


def test_the_additive_recurrence_is_a_permutation_at_any_n():
    assert all(is_permutation(Additive().values(n)) for n in range(2, 200))


def test_a_gate_network_means_what_the_manual_says():
    values = parse_generator("gates:network=0-1/2-n0-1,order=2.1.0,mask=2").values(8)
    for t, value in enumerate(values):
        b0, b1, b2 = t & 1, t >> 1 & 1, t >> 2
        b0 ^= b1
        b2 ^= (1 - b0) & b1
        assert value == (b2 | b1 << 1 | b0 << 2) ^ 2


def test_names_read_back_and_values_stay_in_range():
    rng = random.Random(1)
    for _ in range(300):
        n = rng.choice([2, 3, 8, 13, 32, 100])
        generator = parse_generator(random_generator_name(rng, n))
        assert parse_generator(generator_name(generator)) == generator
        assert len(generator.values(n)) == n and set(generator.values(n)) <= set(range(n))


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("sobel", "did you mean 'sobol'"),
        ("sobol:dim=17", "from 1 to 16"),
        ("vdc:maks=1", "did you mean 'mask'"),
        ("vdc:mask=x", "should look like"),
        ("ramp:3", "unknown parameter"),
        ("lfsr:taps=4.2", "must be maximal"),
        ("lfsr:zero=0,seed=0", "from 1 to 15"),
        ("gates:network=1-1", "all different"),
        ("gates:order=0.0.1.2", "each of the bits"),
    ],
)
def test_a_bad_name_is_refused(name, cause):
    with pytest.raises(InputError, match=cause):
        parse_generator(name).values(16)
