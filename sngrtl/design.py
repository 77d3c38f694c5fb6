"""What to build from a result. This is plain data, so the command line can load it at once."""

import dataclasses
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from sngrtl.support.errors import InputError, choose, excerpt, whole
from sngrtl.support.identifiers import check_identifier

if TYPE_CHECKING:
    from sngrtl.problem.problem import Problem

PARTS = ("core", "sng", "generator")
RESETS = ("sync", "async", "async-low")
CONVERTERS = ("comparator", "mux-chain")
TABLE_STYLES = ("logic", "bram")
INTERFACES = ("start-done", "axis")
FPGAS = ("ice40", "ecp5", "xilinx")
MAX_LANES = 4096
MAX_LANE_GATES = 1 << 17
"""Products, or gates and comparators, in all lanes together. More would take minutes and gigabytes to print."""
MAX_BITS = 32
MAX_MULTIPLIERS = 1 << 16
# Verilog-2005 lets a tool refuse a vector of more than 65536 bits, and a count has up to 13.
MAX_OPERANDS = 4096


@dataclass(frozen=True)
class Kernel:
    """The sizes of a convolution or a matrix-vector product, as (rows, columns). `shape` is the tile or the matrix."""

    kind: str
    shape: tuple[int, int]
    window: tuple[int, int] | None = None
    fixed: bool = False
    """Whether the weights are the result's own, so that there is no `y`."""
    range: tuple[float, float] | None = None
    """With a range, each element of `z` is a count on it, which saturates. Otherwise it is a sum."""

    def __post_init__(self) -> None:
        choose("kernel", self.kind, ("conv", "matvec"))
        check_switch("fixed", self.fixed)
        object.__setattr__(self, "shape", check_size("shape", self.shape))
        if self.kind == "conv":
            object.__setattr__(self, "window", check_size("window", self.window))
        if self.range is not None:
            from sngrtl.problem.ranges import check_range

            object.__setattr__(self, "range", tuple(check_range(self.range)))
        if self.window and (self.window[0] > self.shape[0] or self.window[1] > self.shape[1]):
            raise InputError(f"the window {_size(self.window)} does not fit in the tile {_size(self.shape)}")
        if max(self.operands) > MAX_OPERANDS or self.outputs * self.terms > MAX_MULTIPLIERS:
            raise InputError(f"a kernel is limited to {MAX_OPERANDS} operands a port and {MAX_MULTIPLIERS} multipliers")

    @property
    def title(self) -> str:
        words = [self.kind, _size(self.shape)]
        if self.window:
            words.append(_size(self.window))
        if self.fixed:
            words.append("fitted")
        return "_".join(words)

    @property
    def operands(self) -> tuple[int, int]:
        """How many counts `x` and `y` hold."""
        cells = self.shape[0] * self.shape[1]
        x, y = (cells, self.terms) if self.window else (self.terms, cells)
        return x, 0 if self.fixed else y

    @property
    def terms(self) -> int:
        """How many products each sum has."""
        return self.window[0] * self.window[1] if self.window else self.shape[1]

    @property
    def output_shape(self) -> tuple[int, int]:
        rows, columns = self.shape
        return (rows - self.window[0] + 1, columns - self.window[1] + 1) if self.window else (rows, 1)

    @property
    def outputs(self) -> int:
        return self.output_shape[0] * self.output_shape[1]

    def sum_width(self, n: int) -> int:
        return (n * self.terms).bit_length()

    def products(self) -> list[list[tuple[int, int]]]:
        """For each output, the places in `x` and `y` of the operands that it multiplies."""
        rows, columns = self.output_shape
        if not self.window:
            return [[(c, r * self.terms + c) for c in range(self.terms)] for r in range(rows)]
        taps = [(i, j) for i in range(self.window[0]) for j in range(self.window[1])]
        return [
            [((r + i) * self.shape[1] + c + j, k) for k, (i, j) in enumerate(taps)]
            for r in range(rows)
            for c in range(columns)
        ]


def _size(size: tuple[int, int]) -> str:
    return f"{size[0]}x{size[1]}"


def check_kernel_problem(problem: "Problem") -> None:
    from sngrtl.problem.problem import parsed

    circuit = parsed(problem).circuit
    if len(problem.inputs) != 2 or problem.constants or circuit.flops or callable(problem.function):
        raise InputError("a kernel needs a problem with two inputs, a formula, no constants and no flip-flops")
    if problem.copies or problem.words or circuit.bits or problem.latency:
        raise InputError("a kernel's circuit reads its two streams alone: no copies, words, tick or latency")
    if circuit.parts:
        raise InputError("a kernel's circuit reads its two streams whole: no top() or rest()")
    if len(circuit.outputs) > 1 or parsed(problem).shapes:
        raise InputError("a kernel's circuit makes one product of two values: no indexes, and only one output")
    if circuit.output in problem.stream_ports:
        raise InputError(f"a kernel's outputs are sums, so {circuit.output!r} cannot be a stream port")


def check_lanes(lanes: object, n: int) -> int:
    count = whole("lanes", lanes, 1, n)
    if n % count:
        divisors = ", ".join(str(k) for k in range(1, n + 1) if n % k == 0)
        raise InputError(f"lanes must divide N, and {count} does not divide {n}: choose from {divisors}")
    return count


def check_lane_size(lanes: int, each: int, what: str) -> None:
    """Refuses several lanes that are too large together. One lane has `each` of `what`."""
    if lanes > 1 and lanes * each > MAX_LANE_GATES:
        raise InputError(
            f"{lanes} lanes of {each} {what} are above the limit of {MAX_LANE_GATES}: "
            f"use at most {max(MAX_LANE_GATES // each, 1)}"
        )


def check_bits(bits: object, n: int) -> int | None:
    """The width of a word, or None where the ports hold counts."""
    if bits is None:
        return None
    if n & (n - 1):
        raise InputError(f"--bits needs N to be a power of two, and N is {n}")
    return whole("bits", bits, 1, MAX_BITS)


def check_size(what: str, size: object) -> tuple[int, int]:
    """The rows and columns of a tile, a window or a matrix."""
    if not isinstance(size, tuple | list) or len(size) != 2:
        raise InputError(f"a {what} is (rows, columns), not {excerpt(size)}")
    rows, columns = (whole("a side", side, 1, MAX_OPERANDS) for side in size)
    return rows, columns


def check_switch(what: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{what} must be True or False, not {excerpt(value)}")
    return value


@dataclass(frozen=True, kw_only=True)
class Design:
    """The options of one emitted module. They are stored beside the Verilog, as the result's `hardware` key."""

    name: str
    part: str = "core"
    reset: str = "sync"
    converter: str = "comparator"
    table_style: str = "logic"
    kernel: Kernel | None = None
    lanes: int = 1
    """How many bits of each stream are handled in one clock."""
    early: bool = False
    """Whether an operation ends once the rest of the output stream is known."""
    bits: int | None = None
    """The width of the binary words on the ports. With None, the ports hold counts."""
    interface: str = "start-done"
    tile: tuple[int, int] | None = None
    """The rows and columns of a core that computes every window that fits in them. A kernel has its own."""

    def __post_init__(self) -> None:
        check_identifier("the name", self.name)
        choose("part", self.part, PARTS[:1] if self.kernel else PARTS)
        choose("reset", self.reset, RESETS)
        choose("converter", self.converter, CONVERTERS)
        choose("table style", self.table_style, TABLE_STYLES)
        object.__setattr__(self, "lanes", whole("lanes", self.lanes, 1, MAX_LANES))
        if check_switch("early", self.early) and self.part != "core":
            raise InputError(f"--early ends an operation, and the part {self.part!r} has none: leave out one of them")
        if choose("interface", self.interface, INTERFACES) == "axis" and self.part != "core":
            raise InputError(f"--interface axis carries whole operations, and the part {self.part!r} has none")
        if self.bits is not None:
            object.__setattr__(self, "bits", whole("bits", self.bits, 1, MAX_BITS))
        if self.tile is not None:
            object.__setattr__(self, "tile", check_size("tile", self.tile))
        if self.tile and self.kernel:
            raise InputError("a kernel's size is fixed when it is made: give --tile to `sngrtl kernel conv`")
        if self.part == "generator" and (self.bits or self.tile):
            flag = "--bits" if self.bits else "--tile"
            raise InputError(f"{flag} describes operands, and the part 'generator' has none: leave out one of them")

    @property
    def reset_port(self) -> str:
        return "rst_n" if self.reset == "async-low" else "rst"

    @property
    def reset_level(self) -> int:
        return int(self.reset != "async-low")

    def flags(self) -> list[object]:
        """The words on a command line for the options that are not at their defaults."""
        words: list[object] = []
        for key, default in OPTIONS.items():
            value, flag = getattr(self, key), f"--{key.replace('_', '-')}"
            if value != default:
                words += [flag] if value is True else [flag, _size(value) if isinstance(value, tuple) else value]
        return words

    def to_json(self) -> dict[str, Any]:
        """Options that are not used are left out, so that a release without them can read the rest."""
        unused = [(key, default) for key, default in OPTIONS.items() if key not in _ALWAYS_STORED]
        unused += [("kernel", None), ("fixed", False), ("range", None)]
        return dataclasses.asdict(self, dict_factory=lambda items: dict(item for item in items if item not in unused))

    @classmethod
    def from_json(cls, table: Any) -> "Design":
        try:
            return cls(**table | {"kernel": Kernel(**table["kernel"]) if table.get("kernel") else None})
        except (TypeError, AttributeError):
            raise InputError(f"hardware: cannot read {excerpt(table)}") from None


OPTIONS = {field.name: field.default for field in dataclasses.fields(Design) if field.name not in ("name", "kernel")}
"""The options of `emit` that shape a module, with their defaults. Each is a flag, a keyword and a stored key."""
_ALWAYS_STORED = ("part", "reset", "converter", "table_style")


def component_design(n: int, *, lanes: int, **options: Any) -> Design:
    """The keywords of a public component as one value, which is all that the code below its constructor takes."""
    return Design(name="component", lanes=check_lanes(lanes, n), **options)
