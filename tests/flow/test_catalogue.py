import dataclasses
import shlex

import numpy as np
import pytest

import sngrtl
from sngrtl.flow import catalogue
from sngrtl.problem.loading import builtin_encoding
from sngrtl.result.result import certified_gap

ENTRIES = sorted(catalogue.FOLDER.glob("*.json"))


def count_errors(result):
    return result.error.mae * result.n * (result.n + 1) ** 2


@pytest.mark.parametrize("path", ENTRIES, ids=lambda path: path.stem)
def test_an_entry_is_a_built_in_problems_and_names_its_command(path):
    entry = sngrtl.load_result(path)
    assert builtin_encoding(entry.problem) == "unipolar"
    assert all(sorted(row) == list(range(entry.n)) for row in entry.sequences.values())
    assert all(command.startswith(f"sngrtl synth {entry.problem.name} -n {entry.n} ") for command in entry.commands)
    assert path.stem.startswith(f"{entry.problem.name}-{entry.objective}-") and path.stem.endswith(f"-{entry.n}")


@pytest.mark.parametrize(
    "name",
    [
        "mul-mae-table-16",
        "mul-mse-table-8",
        "mul-mae-gates16-8",
        "mul-mae-gates4-64",
        "square-mae-table-64",
        "add-mae-table-32",
    ],
)
def test_an_entrys_commands_make_it_again(sngrtl, name):
    """If a search has changed, run `python synth catalogue --again` on all of its entries."""
    from sngrtl import load_result

    entry = load_result(catalogue.FOLDER / f"{name}.json")
    for command in entry.commands:
        assert sngrtl(*shlex.split(command)[1:], "-o", "PREVIOUS.json").status == 0
    assert dataclasses.replace(load_result("PREVIOUS.json"), extra={}) == entry


def test_the_catalogue_is_named_as_the_source_unless_it_is_ignored():
    assert sngrtl.synthesize("mul", 16).source == "catalogue"
    assert sngrtl.synthesize("mul", 16, fresh=True).source == "auto"
    for name in ("mul", "add", "square", "satadd", "min", "max"):
        assert {sngrtl.synthesize(name, 1 << bits).source for bits in (2, 5, 10)} == {"catalogue"}


@pytest.mark.parametrize(
    ("n", "reference"), [(64, 1298.66), (128, 5480.96), (256, 22968.21), (512, 95692.74), (1024, 399651.14)]
)
def test_the_multiplier_beats_the_reference_figures(n, reference):
    assert count_errors(sngrtl.synthesize("mul", n)) < reference - 0.01


def test_the_main_jobs_multiplier_is_optimal():
    """`make bench PARTS=solvers` repeats the proof."""
    result = sngrtl.synthesize("mul", 64)
    assert (result.optimal, result.proof) == (True, "subset shortest path")
    assert count_errors(result) == pytest.approx(1298.4375, rel=1e-12)


@pytest.mark.parametrize(("n", "gap"), [(32, 0), (128, 0.02), (256, 0.05)])
def test_the_multipliers_gap_is_certified(n, gap):
    assert certified_gap(sngrtl.synthesize("mul", n)) <= gap


@pytest.mark.parametrize(
    ("name", "n", "generator", "mae"),
    [
        ("mul", 64, "gates", 0.005),
        ("mul", 128, "gates", 0.00264),
        ("mul", 256, "gates", 0.00149),
        ("div", 16, "table", 0.016287),
        ("div", 32, "table", 0.01158),
        ("div", 64, "table", 0.008816),
        ("fma", 16, "table", 0.0181),
        ("fma", 32, "table", 0.0141),
    ],
)
def test_the_other_entries_meet_their_targets(name, n, generator, mae):
    assert sngrtl.synthesize(name, n, generator=generator).error.mae <= mae


@pytest.mark.filterwarnings("ignore::sngrtl.InputWarning")  # random sequences do poorly
@pytest.mark.parametrize(("name", "factor"), catalogue.BIPOLAR_FACTOR.items())
def test_a_bipolar_error_is_a_multiple_of_the_unipolar_one_so_a_proof_carries_over(name, factor):
    unipolar, bipolar = (sngrtl.load_problem(name, encoding=encoding) for encoding in ("unipolar", "bipolar"))
    rng = np.random.default_rng(1)
    for _ in range(5):
        sequences = {stream: rng.permutation(8) for stream in (*unipolar.inputs, *unipolar.constants)}
        one, two = (sngrtl.evaluate(problem, 8, sequences).error for problem in (unipolar, bipolar))
        assert (two.mae, two.mse, two.max) == pytest.approx((one.mae * factor, one.mse * factor**2, one.max * factor))
    served = sngrtl.synthesize(bipolar, 64)
    assert (served.source, served.problem) == ("catalogue", bipolar)
    assert served.bound == pytest.approx(sngrtl.synthesize(unipolar, 64).bound * factor)
