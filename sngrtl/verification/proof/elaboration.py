"""Has Yosys turn Verilog into a flat netlist of one-bit gates, flip-flops and ROMs, with every X kept.

Synthesis may give an X whatever value is cheapest, and a proof may not. So no optimising pass runs here.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from sngrtl.tools import yosys

X = "$undef"
"""The net of the constant X."""

_SCRIPT = [
    # Yosys turns some arrays into single registers, and then drops the top bits of their indexes.
    "tee -o arrays.txt select -list w:$mem2reg_*design.v*",
    # `proc` makes a case table a ROM. Left as a chain of multiplexers, a long table overflows Yosys's stack.
    "proc; flatten",
    "tee -o check.txt check",
    "opt_clean; memory_collect",
    "techmap -max_iter 1 -map unknowns.v",
    # `techmap` optimises shifts and sums, so each X must first become a free signal.
    "setundef -undriven -anyseq",
    "simplemap; aigmap t:$add t:$sub t:$lt t:$le t:$gt t:$ge",
    "techmap; opt_clean -purge",
    "write_blif -noalias -param gates.blif",
]
_BINARY_CELL = """
parameter A_SIGNED = 0, B_SIGNED = 0, A_WIDTH = 1, B_WIDTH = 1, Y_WIDTH = 1;
input [A_WIDTH - 1:0] A;
input [B_WIDTH - 1:0] B;
output [Y_WIDTH - 1:0] Y;
"""
_WIDTHS = ".B_SIGNED(B_SIGNED), .A_WIDTH(A_WIDTH), .B_WIDTH(B_WIDTH), .Y_WIDTH(Y_WIDTH)"
_UNKNOWNS = rf"""
(* techmap_celltype = "$shiftx" *)
module select_out_of_range (A, B, Y);
{_BINARY_CELL}
wire [Y_WIDTH - 1:0] bits, exists;
\$shift #(.A_SIGNED(0), {_WIDTHS}) of_bits (.A(A), .B(B), .Y(bits));
\$shift #(.A_SIGNED(0), {_WIDTHS}) of_ones (.A({{A_WIDTH{{1'b1}}}}), .B(B), .Y(exists));
assign Y = bits & exists | {{Y_WIDTH{{1'bx}}}} & ~exists;
endmodule

(* techmap_celltype = "$div $mod" *)
module division_by_zero (A, B, Y);
{_BINARY_CELL}
parameter _TECHMAP_CELLTYPE_ = "";
wire [Y_WIDTH - 1:0] quotient, remainder;
\$div #(.A_SIGNED(A_SIGNED), {_WIDTHS}) divider (.A(A), .B(B), .Y(quotient));
\$mod #(.A_SIGNED(A_SIGNED), {_WIDTHS}) modulus (.A(A), .B(B), .Y(remainder));
assign Y = B == 0 ? {{Y_WIDTH{{1'bx}}}} : _TECHMAP_CELLTYPE_ == "$div" ? quotient : remainder;
endmodule

(* techmap_celltype = "$adff" *)
module reset_to_unknown (CLK, ARST, D, Q);
parameter WIDTH = 1, CLK_POLARITY = 1, ARST_POLARITY = 1, ARST_VALUE = 0;
input CLK, ARST;
input [WIDTH - 1:0] D;
output [WIDTH - 1:0] Q;
wire _TECHMAP_FAIL_ = (^ARST_VALUE) !== 1'bx;
assign Q = {{WIDTH{{1'bx}}}};
endmodule
"""
"""Rules for `techmap` that spell out the X which a cell can give, where Yosys's own rules choose a value."""


class UndecidedError(Exception):
    """There is neither a proof nor a counterexample: the prover gave up, or cannot describe the design."""


@dataclass(frozen=True)
class Flop:
    clock: str
    d: str
    reset: tuple[str, int, int] | None = None
    """An asynchronous reset: its net, the level at which it acts, and the value that it sets."""


@dataclass(frozen=True)
class Cover:
    """A gate as a sum of products: it is 1 where its `inputs` match one of the `rows` of `0`, `1` and `-`."""

    inputs: list[str]
    rows: list[str]


@dataclass(frozen=True)
class RomBit:
    """One bit of a ROM's read port. `inputs` are its address, lowest bit first."""

    inputs: list[str]
    column: str
    """`0`, `1` or `x` for each address from 0. Any higher address gives X."""


@dataclass
class _Cell:
    kind: str
    pins: dict[str, str]
    parameters: dict[str, str] = field(default_factory=dict)

    def bus(self, name: str) -> list[str]:
        return [net for pin, net in self.pins.items() if pin.partition("[")[0] == name]


class GateNetlist:
    """What drives each net of a BLIF file. A net that nothing drives may have any value at any time."""

    def __init__(self, blif: str) -> None:
        self.gates: dict[str, Cover | RomBit] = {}
        self.flops: dict[str, Flop] = {}
        self.refused = {"clk": "read as data"}
        """For each net that the proof cannot describe, what it is."""
        self.inputs: list[str] = []
        self.outputs: list[str] = []
        rows: list[str] = []
        cells: list[_Cell] = []
        for line in blif.splitlines():
            match line.split():
                case [".names", *names, name]:
                    rows = []
                    self.gates[name] = Cover(names, rows)
                case [row, *_] if row[0] in "01-":
                    rows.append(row)
                case [".inputs", *names]:
                    self.inputs = [name for name in names if name != "clk"]
                case [".outputs", *names]:
                    self.outputs = names
                case [".latch", d, q, "re", clock, _]:
                    self.flops[q] = Flop(clock, d)
                case [".latch", _, q, *_]:
                    self.refused[q] = "a latch, or a flip-flop on the falling edge"
                case [".subckt", kind, *connections]:
                    cells.append(_Cell(kind, dict(connection.split("=", 1) for connection in connections)))
                case [".param", name, value] if cells:
                    cells[-1].parameters[name] = value
        del self.gates[X]
        for cell in cells:
            self._add_cell(cell)

    def _add_cell(self, cell: _Cell) -> None:
        pins = cell.pins
        if found := re.fullmatch(r"\$_DFF_P([PN])([01])_", cell.kind):
            self.flops[pins["Q"]] = Flop(pins["C"], pins["D"], (pins["R"], found[1] == "P", int(found[2])))
        elif cell.kind == "$mem_v2":
            self._add_memory(cell)
        elif cell.kind != "$anyseq":
            self.refused |= dict.fromkeys(cell.bus("Q") + cell.bus("Y"), f"a cell of the type {cell.kind}")

    def _add_memory(self, cell: _Cell) -> None:
        data, addresses = cell.bus("RD_DATA"), cell.bus("RD_ADDR")
        width, address_width, offset, write_ports = (
            int(cell.parameters[name], 2) for name in ("WIDTH", "ABITS", "OFFSET", "WR_PORTS")
        )
        if write_ports or offset >> 16:
            self.refused |= dict.fromkeys(data, "read from an array that is not a ROM, or does not start near 0")
        else:
            contents = cell.parameters["INIT"][::-1]
            for place, net in enumerate(data):
                port, bit = divmod(place, width)
                address = addresses[port * address_width : (port + 1) * address_width]
                self.gates[net] = RomBit(address, "x" * offset + contents[bit::width])

    def driver(self, name: str) -> tuple[str, int]:
        """The net behind any buffers and inverters, and whether they invert it."""
        inverted = 0
        while isinstance(gate := self.gates.get(name), Cover) and len(gate.inputs) == 1:
            inverted ^= gate.rows == ["0"]
            name = gate.inputs[0]
        return name, inverted


def elaborate(files: Mapping[str, str], top: str, seconds: float | None = None) -> GateNetlist:
    """The module `top`. The design under test is the file `design.v`, and its instance is `dut`."""
    script = [f"read_verilog {' '.join(files)}", f"hierarchy -check -top {top}", *_SCRIPT]
    inputs = {**files, "unknowns.v": _UNKNOWNS}
    written = yosys.run(script, inputs, ["gates.blif", "arrays.txt", "check.txt"], seconds=seconds)
    if array := re.search(r"\$mem2reg_\w+\$\\?([^$]+)", written["arrays.txt"]):
        raise UndecidedError(f"{array[1]} is an array that is indexed by a signal, and is not a ROM")
    if fault := re.search(r"^Warning: (.*conflicting.*?):?$", written["check.txt"], re.MULTILINE):
        raise UndecidedError(re.sub(rf"{top}\.|\\(dut\.)?", "", fault[1]))
    return GateNetlist(written["gates.blif"])
