"""A VHDL package that declares an emitted module as a component, for designs in both languages."""

import re
from collections import Counter
from collections.abc import Collection, Mapping

from sngrtl.verilog_out.datasheet import MARK

# The reserved words of IEEE 1076-2019. The last line holds one more of GHDL, and the names that the package uses.
_TAKEN_WORDS = """
abs access after alias all and architecture array assert assume assume_guarantee attribute begin block body buffer bus
case component configuration constant context cover default disconnect downto else elsif end entity exit fairness file
for force function generate generic group guarded if impure in inertial inout is label library linkage literal loop map
mod nand new next nor not null of on open or others out package parameter port postponed private procedure process
property protected pure range record register reject release rem report restrict restrict_guarantee return rol ror
select sequence severity shared signal sla sll sra srl strong subtype then to transport type unaffected units until use
variable view vmode vpkg vprop vunit wait when while with xnor xor
inherit ieee std work std_logic std_logic_vector
"""
_TAKEN = frozenset(_TAKEN_WORDS.split())


def component_package(name: str, widths: Mapping[str, int], outputs: Collection[str]) -> str:
    """The package `NAME_pkg`. `widths` has every port of the module `name`, in order."""
    spellings = Counter(port.lower() for port in widths)
    ports = {port: _extended(port) if spellings[port.lower()] > 1 else _identifier(port) for port in widths}
    package, component, pad = _identifier(f"{name}_pkg"), _identifier(name), max(map(len, ports.values()))
    declarations = [
        f"            {ports[port]:{pad}} : {'out' if port in outputs else 'in '} {_type(width)}"
        for port, width in widths.items()
    ]
    lines = [
        f"-- The component {name}. Its module and its data sheet are in {name}.v.",
        f"-- {MARK}.",
    ]
    if any(text.startswith("\\") for text in (package, component, *ports.values())):
        lines.append("-- A name between backslashes is an extended identifier: write it so, in the same case.")
    lines += [
        "",
        "library ieee;",
        "use ieee.std_logic_1164.all;",
        "",
        f"package {package} is",
        f"    component {component} is",
        "        port (",
        ";\n".join(declarations),
        "        );",
        "    end component;",
        "end package;",
    ]
    return "\n".join(lines) + "\n"


def _identifier(name: str) -> str:
    """A basic identifier of VHDL starts with a letter, and has an underscore only between two other characters."""
    is_basic = re.fullmatch(r"[A-Za-z](_?[A-Za-z0-9])*", name) and name.lower() not in _TAKEN
    return name if is_basic else _extended(name)


def _extended(name: str) -> str:
    return f"\\{name}\\"


def _type(width: int) -> str:
    return f"std_logic_vector({width - 1} downto 0)" if width > 1 else "std_logic"
