"""Faults in a kernel or a network that a simulation seldom or never meets, as edits of its Verilog.

Each edit takes the text and a seeded generator, which picks the place. All are in the first layer, whose operands are
free, so that some operands always change a sum.
"""

import random
import re
from collections.abc import Callable

_PATTERN_BITS = 40


def _first_layer(verilog: str) -> str:
    return verilog.split("// Layer 2 of")[0]


def _replaced(verilog: str, found: re.Match[str], text: str) -> str:
    return verilog[: found.start()] + text + verilog[found.end() :]


def drop_a_term(verilog: str, rng: random.Random) -> str:
    """One product is left out of its sum in one clock: the last in which its weight is 1."""
    layer = _first_layer(verilog)
    streams = dict(re.findall(r"wire (\w+) = [^;]*; // ([01]+)$", layer, re.MULTILINE))
    product = rng.choice([each for each in re.finditer(r"x\d+ & (\w+)", layer) if each[1] in streams])
    counter = re.findall(r"reg \[\d+:0\] (\w*tick);", layer)[0]
    return _replaced(verilog, product, f"{product[0]} & ({counter} != {streams[product[1]].rindex('1')})")


def narrow_a_sum(verilog: str, rng: random.Random) -> str:
    """One of the widest sums loses its top bit."""
    sums = list(re.finditer(r"(signed )?sum of [^;]*?reg \[(\d+):0\] (\w+);", _first_layer(verilog)))
    top = max(int(each[2]) for each in sums)
    signed, _, name = rng.choice([each for each in sums if int(each[2]) == top]).groups()
    extension = f"narrow[{top - 1}]" if signed else "1'b0"
    declarations = f"reg [{top - 1}:0] narrow; wire [{top}:0] {name} = {{{extension}, narrow}};"
    return re.sub(rf"\b{name} <=", "narrow <=", verilog.replace(f"reg [{top}:0] {name};", declarations))


def misread_an_input(verilog: str, rng: random.Random) -> str:
    """One count is taken as full when it is 0 and the 40 bits beside it have one pattern."""
    counts = list(re.finditer(r"(?<=< )x\[(\d+):(\d+)\]", _first_layer(verilog)))
    count = rng.choice([each for each in counts if int(each[2]) >= _PATTERN_BITS])
    high, low = int(count[1]), int(count[2])
    pattern = f"x[{high}:{low - _PATTERN_BITS}] == {high - low + 1 + _PATTERN_BITS}'d{rng.getrandbits(_PATTERN_BITS)}"
    return _replaced(verilog, count, f"({pattern} ? ~{count[0]} : {count[0]})")


RARE_FAULTS: dict[str, Callable[[str, random.Random], str]] = {
    "a term dropped in one clock": drop_a_term,
    "a sum one bit too narrow": narrow_a_sum,
    "an input wrong for one pattern of 40 bits": misread_an_input,
}
