"""The help pages, the words that options share, and flags that have no effect."""

import shlex

import click
import pytest

import sngrtl as library
from sngrtl import design
from sngrtl.cli import cli
from sngrtl.result import options
from sngrtl.search import rivals
from sngrtl.verilog_out.emission import EXTRAS


def commands(group=cli, prefix=()):
    for name, command in group.commands.items():
        if isinstance(command, click.Group):
            yield from commands(command, (*prefix, name))
        else:
            yield pytest.param((*prefix, name), command, id=name)


@pytest.mark.parametrize(("words", "command"), list(commands()))
def test_the_short_help_fits_50_lines_and_the_long_one_has_every_flag(sngrtl, words, command, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    short, long = sngrtl(*words, "--help").out, sngrtl(*words, "--help-all").out
    assert len(short.splitlines()) <= 50 and "--help-all" in short
    flags = [flag for option in command.params if isinstance(option, click.Option) for flag in option.opts]
    assert [flag for flag in flags if flag not in long] == []
    assert set(command.first) <= set(flags) and all(flag in short for flag in command.first)
    assert f"Usage: sngrtl {' '.join(words)} " in sngrtl("--help-all").out


@pytest.mark.parametrize(("words", "command"), list(commands()))
def test_each_command_has_headings_a_whole_summary_and_examples_that_parse(sngrtl, words, command):
    page = sngrtl(*words, "--help").out
    assert "Options:" not in page and "Start with these:" in page and command.examples
    assert " ".join(command.help.splitlines()[0].split()) in " ".join(sngrtl(*words[:-1], "--help").out.split())
    for example in command.examples:
        assert example in page
        command.make_context("example", shlex.split(example)[1 + len(words) :])


@pytest.mark.parametrize(
    ("flag", "words"),
    [
        ("--objective", options.OBJECTIVES),
        ("--method", options.METHODS),
        ("--interface", design.INTERFACES),
        ("--part", design.PARTS),
        ("--reset", design.RESETS),
        ("--converter", design.CONVERTERS),
        ("--table-style", design.TABLE_STYLES),
        ("--with", EXTRAS),
    ],
)
def test_the_help_explains_every_word_that_the_library_takes(flag, words):
    option = next(each for each in cli.commands["rtl"].params if flag in each.opts)
    assert set(option.type.choices) == set(words) and all(f"{word}: " in option.help for word in words)


def test_generator_takes_the_same_words_as_in_a_sweep(sngrtl):
    assert tuple(rivals.FAMILIES) == options.FAMILIES
    four = sngrtl("synth mul -n 16 --generator gates --gates 4 --json").json
    assert sngrtl("synth mul -n 16 --generator gates:4 --json").json == four
    assert sngrtl("synth mul -n 16 --gates 4 --json").json == four
    known = sngrtl("synth mul -n 16 --generator sobol --json").json
    assert known["error"]["mae"] == pytest.approx(0.02041, abs=1e-5)
    assert known["error"]["mae"] == library.synthesize("mul", 16, generator="sobol").error.mae


def test_a_function_on_a_known_generator_gets_the_usual_circuit():
    problem = library.Problem(inputs=["x"], function="x*x")
    result = library.synthesize(problem, 16, generator="lfsr")
    assert any(name.startswith("lfsr") for name in result.generators.values()) and result.error.mae < 0.05


def test_given_sequences_are_kept_and_the_rest_are_found(sngrtl, icarus):
    both = sngrtl("rtl mul -n 8 --sequence x=ramp --sequence y=vdc -o out --fpga none --json").json
    assert both["result"]["generators"] == {"x": "ramp", "y": "vdc"} and both["verification"]["passed"]
    one = sngrtl("synth mul -n 8 --sequence y=vdc --effort 0.01 --json").json
    assert one["generators"]["y"] == "vdc" and one["error"]["mae"] < both["result"]["error"]["mae"]
    assert sngrtl(*shlex.split(one["commands"][-1])[1:], "--json").json == one


def test_a_limit_on_the_error_is_offered_in_python(few):
    loose, tight = (library.synthesize("mul", 16, max_error=limit) for limit in (0.02, 0.01525))
    assert tight.error.mae <= 0.01525 and loose.error.mae <= 0.02 and loose.generators["y"] != "table"
    with pytest.raises(library.InputError, match="no design fits"):
        library.synthesize("mul", 16, max_error=0.01)


def test_a_range_and_a_stream_port_are_in_the_recorded_command(sngrtl):
    ranges = "--range x=0:2*pi --range z=0:2*pi"
    first = sngrtl(f"eval mul -n 8 --sequence y=vdc --stream-port x {ranges} --json").json
    assert first["problem"]["range"]["x"] == pytest.approx([0, 6.283185307])
    assert sngrtl(*shlex.split(first["commands"][-1])[1:], "--json").json == first
    assert sngrtl("synth mul -n 64 --stream-port x --stream-port z --json").json["source"] == "catalogue"


@pytest.mark.parametrize(
    ("arguments", "warning"),
    [
        ("synth mul -n 8 --effort 3 --seed 1", "--effort, --seed have no effect on a result from the catalogue"),
        ("synth mul -n 8 --generator sobol --seed 1", "--seed has no effect"),
        ("synth mul -n 8 --operand-unit counts", "without --operands"),
        ("synth mul -n 8 --sequence x=ramp --sequence y=vdc --gates 2", "--gates has no effect"),
        ("synth mul -n 8 --write-model m.lp -o r.json", "-o has no effect"),
        ("emit r.json -o out --table-style bram", "no generator is a table"),
        ("emit r.json -o out --part generator --converter mux-chain", "has no comparators"),
    ],
)
def test_a_flag_that_has_no_effect_gets_a_warning(sngrtl, arguments, warning):
    assert sngrtl("eval mul -n 8 --sequence x=ramp --sequence y=vdc -o r.json").err == ""
    run = sngrtl(arguments)
    assert run.status == 0 and warning in run.err


def test_a_circuit_whose_output_is_constant_gets_a_warning(sngrtl, tmp_path):
    (tmp_path / "p.toml").write_text('inputs = ["x"]\nfunction = "x"\ncircuit = "z = dff(dff(dff(dff(x))))"')
    assert "latency" in sngrtl("eval p.toml -n 4 --sequence x=ramp").err
    assert "no effect" not in sngrtl("eval p.toml -n 8 --sequence x=ramp").err


def test_a_file_of_two_columns_for_both_streams_holds_a_sequence_for_each(sngrtl, tmp_path):
    (tmp_path / "two.csv").write_text("0,2\n1,0\n2,3\n3,1\n")
    both = sngrtl("eval mul -n 4 --sequence x=two.csv --sequence y=two.csv --json")
    assert both.json["sequences"] == {"x": [0, 1, 2, 3], "y": [2, 0, 3, 1]}
    one = sngrtl("eval mul -n 4 --sequence x=two.csv --sequence y=ramp --json")
    assert one.json["sequences"]["x"] == [2, 0, 3, 1] and "taken for an index" in one.err


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ('function = "x > 128"', "the function is constant"),
        ('function = "x / 255"', "the function is constant"),
        ('function = "x"\ndomain = "x < 8"', "reaches to 8"),
    ],
)
def test_a_designed_function_in_the_wrong_units_points_to_range(sngrtl, tmp_path, keys, warning):
    (tmp_path / "p.toml").write_text(f'inputs = ["x"]\n{keys}')
    run = sngrtl("synth p.toml -n 4 --effort 0.001")
    assert run.status == 0 and warning in run.err and "--range x=LOW:HIGH" in run.err


def test_a_poor_designed_circuit_gets_a_warning(sngrtl):
    run = sngrtl("synth", "--function", "floor(a*b*c*d*9) % 2", "-n16", "--effort=0.01")
    assert run.status == 0 and "better than a constant" in run.err
