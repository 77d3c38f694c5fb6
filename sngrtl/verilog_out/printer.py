"""Prints a flattened design as one Verilog-2005 module.

Amaranth's own Verilog has register initialisers, numbered wires and mismatched widths, and its tables
are X under Icarus until their address first changes. This has none of those, and needs no Yosys.
"""

import itertools
import re
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

from amaranth.hdl import Signal

from sngrtl.design import Design
from sngrtl.support.identifiers import CPP_WORDS
from sngrtl.verilog_out.expressions import Expressions, literal, select
from sngrtl.verilog_out.flatten import Flat, Lookup, Register, Rom, Section
from sngrtl.verilog_out.lexing import harmless

_INDENT = "    "
_COLUMNS = 100
_RULE = "// " + "-" * 60
_GLUE = "\0"


def print_module(component: Any, design: Design, inputs: Mapping[str, Signal], outputs: Mapping[str, Signal]) -> str:
    flat = Flat(component, inputs, outputs, {design.name, "clk", design.reset_port})
    return "\n".join(_wrapped(line) for line in _Printer(flat, design).lines()) + "\n"


def _wrapped(line: str) -> str:
    """A long line is broken before an addend or a choice, and within one only if that is too long by itself."""
    if len(line) <= _COLUMNS or "//" in line:
        return line
    indent = " " * (len(line) - len(line.lstrip())) + _INDENT
    first, *addends = re.split(r" (?=[-+:] )", line)
    lines = [first]
    for addend in addends:
        if len(lines[-1]) + 1 + len(addend) <= _COLUMNS:
            lines[-1] += f" {addend}"
        else:
            lines.append(indent + addend)
    indents = [indent] + [indent + _INDENT] * (len(lines) - 1)
    return "\n".join(map(_filled, lines, indents))


def _filled(line: str, indent: str) -> str:
    """The line, broken at any space that is not within a product of two names."""
    if len(line) <= _COLUMNS:
        return line
    glued = re.sub(r"\((\S+) & (\S+)\)", rf"(\1{_GLUE}&{_GLUE}\2)", line)
    filled = textwrap.fill(glued, _COLUMNS, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False)
    return filled.replace(_GLUE, " ")


def _comment(text: str) -> list[str]:
    return [f"// {line}" for line in textwrap.wrap(harmless(text.strip()), _COLUMNS - len(f"{_INDENT}// "))]


def _range(width: int) -> str:
    return f"[{width - 1}:0]" if width > 1 else ""


def _words(*words: str) -> str:
    return " ".join(word for word in words if word)


class _Printer:
    def __init__(self, flat: Flat, design: Design) -> None:
        self.flat, self.design, self.expressions = flat, design, Expressions(flat)
        self.registers = {flat.name(driver.target) for driver in flat.drivers() if isinstance(driver, Register | Rom)}
        self.widths = {name: len(signal) for name, signal in flat.inputs.items()}
        self.widths |= {flat.name(driver.target): len(driver.target) for driver in flat.drivers()}
        self.local: set[str] = set()
        """The signals that stanzas have declared. All others are declared at the top."""
        events = {"sync": "", "async": " or posedge rst", "async-low": " or negedge rst_n"}[design.reset]
        self.always = f"always @(posedge clk{events})"
        self.if_reset = "if (rst)" if design.reset_level else "if (!rst_n)"

    def lines(self) -> Iterator[str]:
        body = list(self._body())
        yield from self._ports()
        yield ""
        ports = {*self.flat.inputs, *self.flat.outputs}
        inner = [(name, width) for name, width in self.widths.items() if name not in ports and name not in self.local]
        for line in [
            *(f"{declaration};" for declaration in self._declarations(inner)),
            *body,
            *self._unused(),
        ]:
            yield _INDENT + line if line else ""
        yield from ("", "endmodule")

    def _body(self) -> Iterator[str]:
        previous, comment = None, list[str]()
        for section in self.flat.sections:
            if section.stanza and section.stanza.prefix is not None:
                yield from ("", _RULE, *_comment(section.stanza.comment), _RULE)
                comment = []
            elif section.stanza:
                comment = ["", *_comment(section.stanza.comment)]
            if not section.drivers:
                continue
            # An array's comparators are one paragraph.
            title = section.title if not section.title.startswith("comparator") else "comparators"
            if not section.in_stanza and title != previous:
                comment = ["", f"// {title or 'top level'}".replace("_", " ")]
            yield from comment
            yield from self._section(section)
            previous, comment = title, []

    def _is_local(self, name: str, section: Section) -> bool:
        """A stanza declares each of its signals, unless it is a port, or has been read further up."""
        if section.in_stanza and name not in self.flat.outputs and name not in self.expressions.read:
            self.local.add(name)
        return name in self.local

    def _declarations(self, signals: list[tuple[str, int]]) -> list[str]:
        pad = max((len(_range(width)) for _, width in signals), default=0)
        return [
            _words("reg " if name in self.registers else "wire", _range(width).rjust(pad), name)
            for name, width in signals
        ]

    def _ports(self) -> Iterator[str]:
        inputs = [
            ("clk", 1),
            (self.design.reset_port, 1),
            *((name, len(s)) for name, s in self.flat.inputs.items()),
        ]
        ports = self._declarations([*inputs, *((name, len(signal)) for name, signal in self.flat.outputs.items())])
        is_cpp_word = not CPP_WORDS.isdisjoint([self.design.name, *self.flat.inputs, *self.flat.outputs])
        if is_cpp_word:
            yield "/* verilator lint_off SYMRSVDWORD */"
        yield f"module {self.design.name} ("
        for place, port in enumerate(ports, 1):
            direction = "input " if place <= len(inputs) else "output"
            comma = "," if place < len(ports) else ""
            yield f"{_INDENT}{direction} {port}{comma}"
        yield ");"
        if is_cpp_word:
            yield "/* verilator lint_on SYMRSVDWORD */"

    def _section(self, section: Section) -> Iterator[str]:
        named = [(self.flat.name(driver.target), driver) for driver in section.drivers]
        for name, driver in named:
            if name in self.registers and self._is_local(name, section):
                yield _words("reg", _range(len(driver.target)), f"{name};")
        for name, driver in named:
            if isinstance(driver, Rom):
                yield from self._rom(name, driver)
            elif not isinstance(driver, Register):
                width, remark = len(driver.target), driver.target.attrs.get("sngrtl.remark")
                start = _words("wire", _range(width), name) if self._is_local(name, section) else f"assign {name}"
                if isinstance(driver, Lookup):
                    yield from self._lookup(name, start, driver)
                else:
                    yield f"{start} = {self.expressions.text(driver.value, width)};" + (
                        f" // {remark}" if remark else ""
                    )
        registers = [driver for driver in section.drivers if isinstance(driver, Register)]
        if section.in_stanza and len(registers) == 1:
            yield from self._short_always(registers[0])
            return
        for _, group in itertools.groupby(registers, lambda register: [id(branch[0]) for branch in register.branches]):
            yield from self._always(list(group))

    def _lookup(self, name: str, start: str, lookup: Lookup) -> Iterator[str]:
        """A function in a continuous assignment is evaluated at time 0, which an `always @*` may not be."""
        function, argument = self.flat.unique(f"{name}_table"), self.flat.unique(f"{name}_address")
        width, address_width = len(lookup.target), len(lookup.address)
        yield (_words("function", _range(width), function) + f"({_words('input', _range(address_width), argument)});")
        yield f"{_INDENT}case ({argument})"
        for place, entry in enumerate(lookup.entries):
            yield f"{_INDENT * 2}{literal(place, address_width)}: {function} = {literal(entry, width)};"
        yield f"{_INDENT * 2}default: {function} = {literal(0, width)};"
        yield from (f"{_INDENT}endcase", "endfunction")
        yield f"{start} = {function}({self.expressions.text(lookup.address)});"

    def _rom(self, name: str, rom: Rom) -> Iterator[str]:
        memory, width = self.flat.unique(f"{name}_rom"), len(rom.target)
        yield "(* " + ", ".join(f'{key} = "{value}"' for key, value in rom.attributes.items()) + " *)"
        yield _words("reg", _range(width), memory, f"[0:{len(rom.entries) - 1}];")
        yield "initial begin"
        yield from (f"{_INDENT}{memory}[{place}] = {literal(entry, width)};" for place, entry in enumerate(rom.entries))
        yield from ("end", "always @(posedge clk) begin")
        enable, address = self.expressions.text(rom.enable), self.expressions.text(rom.address)
        test = "" if enable == literal(1, 1) else f"if ({enable}) "
        yield from (f"{_INDENT}{test}{name} <= {memory}[{address}];", "end")

    def _short_always(self, register: Register) -> Iterator[str]:
        """One register needs no `begin` and `end`."""
        target, name = register.target, self.flat.name(register.target)
        yield self.always
        yield f"{_INDENT}{self.if_reset} {name} <= {literal(target.init, len(target))};"
        for condition, value in register.branches:
            test = "" if condition is None else f"if ({self.expressions.text(condition)}) "
            yield f"{_INDENT}else {test}{name} <= {self.expressions.text(value, len(target))};"

    def _always(self, registers: list[Register]) -> Iterator[str]:
        yield f"{self.always} begin"
        yield f"{_INDENT}{self.if_reset} begin"
        for target in (register.target for register in registers):
            yield f"{_INDENT * 2}{self.flat.name(target)} <= {literal(target.init, len(target))};"
        for branch, (condition, _) in enumerate(registers[0].branches):
            test = "" if condition is None else f"if ({self.expressions.text(condition)}) "
            yield f"{_INDENT}end else {test}begin"
            for register in registers:
                value = self.expressions.text(register.branches[branch][1], len(register.target))
                yield f"{_INDENT * 2}{self.flat.name(register.target)} <= {value};"
        yield from (f"{_INDENT}end", "end")

    def _unused(self) -> list[str]:
        """Bits that nothing reads go to a wire that linters know, by its name, to be unused on purpose."""
        pieces = [] if self.registers else ["clk", self.design.reset_port]
        for name, width in self.widths.items():
            read = self.expressions.read[name]
            if name not in self.flat.outputs and len(read) < width:
                for is_read, run in itertools.groupby(range(width), read.__contains__):
                    if not is_read:
                        bits = list(run)
                        pieces.append(select(name, width, bits[0], bits[-1] + 1))
        if not pieces:
            return []
        sink = f"wire {self.flat.unique('unused')} = &{{1'b0, {', '.join(pieces)}}};"
        return ["", "// bits that the outputs do not depend on", sink]
