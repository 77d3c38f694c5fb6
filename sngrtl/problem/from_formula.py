"""Makes a problem from a formula alone, as `--function` does: it finds the inputs, and names the design."""

import keyword
import re
import warnings
import zlib
from collections.abc import Mapping, Sequence

from sngrtl.logic.circuit import OUTPUT
from sngrtl.problem.arithmetic import ALIASES, FUNCTIONS, NUMBERS
from sngrtl.problem.formula import Formula
from sngrtl.problem.notation import Line, split_lines, variables
from sngrtl.problem.problem import Problem
from sngrtl.support.errors import InputError, InputWarning, excerpt, located

_LONGEST_NAME = 32
_SPOKEN = {"**": "pow", "^": "pow", "*": "times", "/": "over", "+": "plus", "-": "minus", "<": "below", ">": "above"}
_ALSO_VARIABLES = {
    "mean",
    "median",
    "erf",
    "gelu",
    "silu",
    "softplus",
    "atan2",
    "asinh",
    "acosh",
    "atanh",
    *ALIASES,
} - {"ln"}
"""Names of functions that are inputs where no bracket follows them, as in `x - mean`."""
_LIKE_NUMBERS = re.compile(r"(?i)eps|epsilon|inf|infinity|nan|tau|m_\w+|(sqrt|ln|log)\d+")


def function_problem(
    text: str,
    encoding: str | None = None,
    ranges: Mapping[str, Sequence[float]] | None = None,
    stream_ports: Sequence[str] = (),
) -> Problem:
    """The inputs are those that `f(x, y) =` lists, or else the formula's variables in alphabetical order."""
    with located("--function"):
        lines = split_lines(text)
        inputs = lines[0].parameters or _inputs(lines)
        outputs = Formula(text, inputs).outputs
        if not inputs:
            raise InputError(f"{excerpt(text)} has no variable, such as x")
        if OUTPUT in inputs and OUTPUT in outputs:
            raise InputError(
                f"{OUTPUT!r} is the name of the output: call that variable something else, or begin with `out =`"
            )
        return Problem(
            name=_name(lines[0].text if lines[0].parameters else text, outputs if len(lines) > 1 else ()),
            inputs=inputs,
            function=text,
            encoding=encoding or "unipolar",
            range=ranges or {},
            stream_ports=stream_ports,
        )


def _inputs(lines: list[Line]) -> tuple[str, ...]:
    found: set[str] = set()
    assigned: set[str | None] = set()
    for line in lines:
        found |= variables(line.text) - assigned
        assigned.add(line.name)
    for name in sorted(found & {*FUNCTIONS, *ALIASES} - _ALSO_VARIABLES):
        raise InputError(f"{name} needs an argument, as in {name}(x)")
    inputs = found - {*NUMBERS, *keyword.kwlist}
    for letter in sorted(found & {"e", "E"}):
        if _is_an_input(letter, inputs, lines):
            inputs.add(letter)
    for name in sorted(inputs):
        _warn_if_doubtful(name, inputs)
    return tuple(sorted(inputs, key=lambda name: (name.lower(), name)))


def _is_an_input(letter: str, inputs: set[str], lines: list[Line]) -> bool:
    """`e` is Euler's number, except in a run of letters from a on. Where it may be either, the user is told which."""
    if not any(re.search(rf"(?<![A-Za-z_]){letter}\b(?!\s*\*\*)", line.text) for line in lines):
        return False
    if inputs.issuperset("abcd" if letter == "e" else "ABCD"):
        _warn(f"{letter} is read as an input, like the letters before it. For Euler's number, write exp(1)")
        return True
    if letter == "E" or not inputs.isdisjoint("df"):
        _warn(f"{letter} is read as Euler's number. To make it an input, list the inputs, as in f({letter}, x) = ...")
    return False


def _warn_if_doubtful(name: str, inputs: set[str]) -> None:
    letters = {*"xyz", *(other for other in inputs if len(other) == 1)}
    is_product = len(set(name)) == len(name) > 1 and (letters.issuperset(name) or name in "abcd")
    called = re.fullmatch(rf"({'|'.join([*FUNCTIONS, 'ln', 'pi'])})([{''.join(letters)}])", name)
    if is_product:
        _warn(f"{name} is read as one input. For a product, write {'*'.join(name)}")
    elif called:
        meant = f"pi*{called[2]}" if called[1] == "pi" else f"{called[1]}({called[2]})"
        _warn(f"{name} is read as an input. Did you mean {meant}?")
    elif _LIKE_NUMBERS.fullmatch(name):
        _warn(f"{name} is read as an input, and gets a port. If it is a constant, write its value")


def _warn(message: str) -> None:
    warnings.warn(f"--function: {message}", InputWarning, stacklevel=4)


def _name(text: str, outputs: tuple[str, ...]) -> str:
    """`tanh(4*x)` gives `tanh_4x`, and `x**0.45` gives `x_pow_0p45`. Several lines give `outputs` and a digest."""
    spelt = re.sub(r"(?<=\d)\s*\*\s*(?=[A-Za-z])", "", re.sub(r"\.(?=\d)", "p", text))
    words = [_SPOKEN.get(token, token) for token in re.findall(r"\*\*|[-+*/^<>]|[A-Za-z0-9]+", spelt)]
    if not words or words[0][0].isdigit():
        words.insert(0, "f")
    name = "_".join(words)
    if len(name) <= _LONGEST_NAME and not outputs:
        return name
    stem = "_".join(["f", *outputs, ""]) if outputs else name
    return f"{stem[: _LONGEST_NAME - 5].rpartition('_')[0] or 'f'}_{zlib.crc32(name.encode()) & 0xFFFF:04x}"
