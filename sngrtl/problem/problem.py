"""The description of a problem, checked when it is made."""

import dataclasses
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from sngrtl.logic.circuit import OUTPUT, Circuit
from sngrtl.logic.circuit_text import parse_circuit
from sngrtl.logic.elements import Index, array_of, index_of, shapes_of
from sngrtl.logic.shifting import with_copies
from sngrtl.problem.formula import Formula
from sngrtl.problem.keys import MAX_N, frozen
from sngrtl.problem.ranges import ENCODINGS, UNIPOLAR, Range
from sngrtl.support.errors import InputError, InputWarning, choose, excerpt, located, unknown, whole
from sngrtl.support.identifiers import check_identifier

MAX_INPUTS = 64
MAX_OUTPUTS = 32
MAX_STREAMS = 256

# Ports, signals that verification looks for, and attributes of an Amaranth component.
RESERVED = ["clk", "rst", "rst_n", "start", "done", "en", "clear", "busy", "tick"]
RESERVED += ["signature", "elaborate", "metadata", "src_loc"]
_RESERVED_PREFIXES = ("seq_", "stream_", "_")


def check_length(n: object) -> int:
    return whole("the stream length N", n, 2, MAX_N)


@dataclass(frozen=True)
class Stage:
    """A part of the circuit with its own function. Its streams include earlier stages' outputs."""

    circuit: Circuit
    function: Formula


@dataclass(frozen=True)
class Parsed:
    """What a problem's texts mean."""

    circuit: Circuit
    """A constant 0 while the circuit is still to be designed."""
    function: Formula | None
    domain: Formula | None
    constants: dict[str, float]
    stages: tuple[Stage, ...]
    streams: tuple[str, ...]
    """The inputs, the constants, the copies and the words. Each has a sequence."""
    groups: tuple[tuple[str, ...], ...]
    """The streams, grouped by the generator that they share."""
    ranges: dict[str, Range]
    """For each input, constant, copy, stage and output."""
    copies: dict[str, str]
    """For each copy, the input or constant whose count it has."""
    words: tuple[str, ...]
    outputs: tuple[str, ...]
    shapes: dict[str, Index]
    """For each input that is read by its elements, how far the indexes reach."""
    operands: tuple[str, ...]
    """The values that one operation takes: each plain input, and each element of an array that is read."""

    def range_of(self, name: str) -> Range:
        """An element has the range of its array."""
        return self.ranges[array_of(name)]


@dataclass(frozen=True, kw_only=True)
class Problem:
    """A function, and a circuit that approximates it on bit streams.

    The arguments are the keys of a problem file. `function` may also be a callable, which gets one
    argument for each input, in order: NumPy arrays if it takes them, otherwise one float at a time.
    With several `outputs`, it returns a value for each. With no `circuit`, `synthesize` designs one.
    """

    inputs: Sequence[str]
    function: str | Callable[..., Any]
    circuit: str | None = None
    name: str = "circuit"
    encoding: str | Mapping[str, str] = "unipolar"
    domain: str | None = None
    constants: Mapping[str, float | str] = field(default_factory=dict)
    shared: Sequence[Sequence[str]] = ()
    pinned: Mapping[str, str | Sequence[int]] = field(default_factory=dict)
    stages: Sequence[Mapping[str, str]] = ()
    copies: Mapping[str, str] = field(default_factory=dict)
    words: Sequence[str] = ()
    latency: int = 0
    range: Mapping[str, Sequence[float]] = field(default_factory=dict)
    outputs: Sequence[str] = ()
    stream_ports: Sequence[str] = ()
    _parsed: Parsed = field(init=False, repr=False, compare=False)
    _file: str | None = field(default=None, init=False, repr=False, compare=False)
    _source: object | None = field(default=None, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        for key in KEYS:
            with located(key):
                object.__setattr__(self, key, frozen(key, getattr(self, key)))
        object.__setattr__(self, "_parsed", _parse(self))


KEYS = tuple(f.name for f in dataclasses.fields(Problem) if f.init)


def parsed(problem: Problem) -> Parsed:
    return problem._parsed


def circuit_text(problem: Problem) -> str:
    """Refuses a problem whose circuit is still to be designed."""
    if problem.circuit is None:
        raise InputError(f"{origin(problem)}: it has no `circuit` or `verilog`: give one, or let `synth` design one")
    return problem.circuit


def file_of(problem: Problem) -> str | None:
    return problem._file


def source_of(problem: Problem) -> object | None:
    """The importer's record of the Verilog that the circuit was read from. A result file does not keep it."""
    return problem._source


def origin(problem: Problem) -> str:
    """What a message calls the problem: its file, if it came from one."""
    return problem._file or problem.name


def from_mapping(table: Mapping[str, Any], file: str | None = None, source: object | None = None) -> Problem:
    for key in table:
        choose("key", key, KEYS)
    for key in KEYS[:2]:
        if key not in table:
            raise InputError(f"the key {key!r} is missing")
    problem = Problem(**table)
    object.__setattr__(problem, "_file", file)
    object.__setattr__(problem, "_source", source)
    return problem


def amended(problem: Problem, **changes: Any) -> Problem:
    """The problem with other values for some keys. It still knows where it came from, and gives no warning again."""
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        return from_mapping(to_mapping(problem) | changes, problem._file, problem._source)


def to_mapping(problem: Problem) -> dict[str, Any]:
    return {key: getattr(problem, key) for key in ("name", *KEYS) if getattr(problem, key)}


def _parse(problem: Problem) -> Parsed:
    valued = (*problem.inputs, *problem.constants)
    streams = (*valued, *problem.copies, *problem.words)
    _check_streams(problem, streams)
    for name, source in problem.copies.items():
        with located(f"copies: {name}"):
            choose("input or constant", source, valued)
    with located("function"):
        text = problem.function
        function = Formula(text, valued, tuple(problem.outputs)) if isinstance(text, str) else None
    outputs = function.outputs if function else tuple(problem.outputs) or (OUTPUT,)
    _check_outputs(problem, outputs, streams)
    circuit = _circuit(problem, streams, outputs)
    with located("domain"):
        domain = None if problem.domain is None else Formula(problem.domain, valued)
        if domain and len(domain.outputs) > 1:
            raise InputError("it must end in one condition: join them with `and`")
    shapes, operands = _operands(problem, circuit, [formula for formula in (function, domain) if formula])
    with located("stages"):
        stages = _stages(problem, circuit)
    ranges = _ranges(problem, [*valued, *problem.copies, *(stage.circuit.output for stage in stages), *outputs])
    constants = {}
    for name, value in problem.constants.items():
        with located(f"constants: {name}"):
            constants[name] = _constant(value, ranges[name])
    with located("shared"):
        groups = _groups(problem.shared, streams)
    with located("pinned"):
        _check_pins(problem, streams, groups)
    with located("stream_ports"):
        _check_stream_ports(problem, outputs)
    return Parsed(
        circuit=circuit,
        function=function,
        domain=domain,
        constants=constants,
        stages=stages,
        streams=streams,
        groups=groups,
        ranges=ranges,
        copies=dict(problem.copies),
        words=tuple(problem.words),
        outputs=outputs,
        shapes=shapes,
        operands=operands,
    )


def _circuit(problem: Problem, streams: tuple[str, ...], outputs: tuple[str, ...]) -> Circuit:
    if problem.circuit is None:
        for key in ("copies", "words", "latency", "stages"):
            if getattr(problem, key):
                raise InputError(f"`{key}` describes a circuit, and there is no `circuit` or `verilog`")
        return parse_circuit("; ".join(f"{name} = 0" for name in outputs), (), (), outputs)
    with located("circuit"):
        bitstreams = [name for name in streams if name not in problem.words]
        circuit = parse_circuit(problem.circuit, bitstreams, problem.words, outputs)
        _check_parts(problem, circuit, (*streams, *outputs))
    circuit = dataclasses.replace(with_copies(circuit, problem.copies), latency=problem.latency)
    used = {*circuit.sequenced, *(array_of(source) for _, source in circuit.copies)}
    for name in streams:
        if name not in used:
            warnings.warn(f"the circuit's output does not depend on {name!r}", InputWarning, stacklevel=5)
    return circuit


def _check_parts(problem: Problem, circuit: Circuit, taken: tuple[str, ...]) -> None:
    for name, part in circuit.parts:
        if name in problem.stream_ports:
            raise InputError(f"{name!r} arrives as a bitstream, so it has no count for {part.text(name)} to read")
        if part.port(name) in taken:
            raise InputError(f"{part.port(name)!r} is the hardware's name for {part.text(name)}: choose another")
        if problem.stages:
            raise InputError(f"a stage's function cannot name {part.text(name)}: leave out `stages`")


def _operands(problem: Problem, circuit: Circuit, formulas: list[Formula]) -> tuple[dict[str, Index], tuple[str, ...]]:
    """The shape of each array, and the operands in the order of the inputs and then row by row."""
    read = {*map(circuit.operand, circuit.streams), *(name for formula in formulas for name in formula.operands)}
    shapes = shapes_of(sorted(read))
    for name in shapes.keys() & problem.constants.keys():
        raise InputError(f"{name!r} is a constant, so it takes no index")
    if shapes and callable(problem.function):
        raise InputError("function: a circuit that reads an input by its elements needs a formula, and not a callable")
    operands: list[str] = []
    for port in problem.inputs:
        operands += sorted((name for name in read if array_of(name) == port), key=index_of) or [port]
    if len(operands) > MAX_INPUTS:
        raise InputError(f"{len(operands)} inputs and elements are read, and the limit is {MAX_INPUTS}")
    return {name: shapes[name] for name in problem.inputs if name in shapes}, tuple(operands)


def _check_streams(problem: Problem, streams: tuple[str, ...]) -> None:
    if not 1 <= len(problem.inputs) <= MAX_INPUTS:
        raise InputError(f"inputs: there are {len(problem.inputs)}, and the limit is 1 to {MAX_INPUTS}")
    if len(streams) > MAX_STREAMS:
        raise InputError(f"the limit is {MAX_STREAMS} inputs, constants, copies and words together")
    for name in streams:
        with located(next(key for key in ("inputs", "constants", "copies", "words") if name in getattr(problem, key))):
            _check_name(name, streams)


def _check_outputs(problem: Problem, outputs: tuple[str, ...], streams: tuple[str, ...]) -> None:
    with located("outputs" if problem.outputs else "function"):
        if len(outputs) > MAX_OUTPUTS:
            raise InputError(f"there are {len(outputs)} outputs, and the limit is {MAX_OUTPUTS}")
        for name in outputs:
            if name in streams:
                raise InputError(f"{name!r} clashes with the name of an output: rename one of them")
            _check_name(name, outputs)


def _check_name(name: str, among: tuple[str, ...]) -> None:
    check_identifier("the name", name)
    if name in RESERVED or name.startswith(_RESERVED_PREFIXES):
        raise InputError(f"{name!r} clashes with a name in the emitted hardware: choose another")
    if among.count(name) > 1:
        raise InputError(f"{name!r} is listed twice")


def _check_pins(problem: Problem, streams: tuple[str, ...], groups: tuple[tuple[str, ...], ...]) -> None:
    for name in problem.pinned:
        choose("stream", name, streams)
    for group in groups:
        if len({problem.pinned[name] for name in group if name in problem.pinned}) > 1:
            raise InputError(f"{' and '.join(group)} share a generator, but are pinned to different ones")


def _check_stream_ports(problem: Problem, outputs: tuple[str, ...]) -> None:
    for name in problem.stream_ports:
        choose("input or output", name, (*problem.inputs, *outputs))
        if problem.stream_ports.count(name) > 1:
            raise InputError(f"{name!r} is listed twice")
        if name in problem.copies.values():
            raise InputError(f"{name!r} arrives as a bitstream, so it has no count to copy: delay it with dff()")


def _ranges(problem: Problem, names: list[str]) -> dict[str, Range]:
    """A range overrides the encoding of its name, and a copy has the range of its source."""
    encodings = dict.fromkeys(names, problem.encoding) if isinstance(problem.encoding, str) else problem.encoding
    ranges = dict.fromkeys(names, UNIPOLAR)
    with located("encoding"):
        for name, encoding in encodings.items():
            ranges[choose("stream", name, ranges)] = ENCODINGS[choose("encoding", encoding, ENCODINGS)]
        for name, source in problem.copies.items():
            if name in encodings and ranges[name] != ranges[source]:
                raise InputError(f"{name!r} is a copy of {source!r}, so it has the same encoding")
    with located("range"):
        for name, (low, high) in problem.range.items():
            if name in problem.copies:
                raise InputError(f"{name!r} is a copy, so it has the range of {problem.copies[name]!r}")
            ranges[choose("name", name, ranges)] = Range(low, high)
    return ranges | {name: ranges[source] for name, source in problem.copies.items()}


def _constant(value: float | str, ends: Range) -> float:
    number = float(Formula(value, ())({})) if isinstance(value, str) else value
    if not ends.low <= number <= ends.high or math.isnan(number):
        raise InputError(f"{excerpt(value)} is outside the encoding's range, {ends}")
    return float(number)


def _groups(shared: Sequence[Sequence[str]], streams: tuple[str, ...]) -> tuple[tuple[str, ...], ...]:
    group_of: dict[str, tuple[str, ...]] = {}
    for group in shared:
        for name in group:
            if choose("stream", name, streams) in group_of:
                raise InputError(f"{name!r} is listed twice")
            group_of[name] = tuple(stream for stream in streams if stream in group)
    return tuple(dict.fromkeys(group_of.get(name, (name,)) for name in streams))


def _stages(problem: Problem, circuit: Circuit) -> tuple[Stage, ...]:
    functions: dict[str, str] = {}
    for table in problem.stages:
        for key in table:
            choose("key", key, ("output", "function"))
        output, function = table.get("output"), table.get("function")
        if not isinstance(output, str) or not isinstance(function, str):
            raise InputError("each stage needs two strings: `output` and `function`")
        inner = [name for name in circuit.signals[len(circuit.streams) + len(circuit.bits) :] if "." not in name]
        if output not in inner:
            raise unknown("signal", output, inner)
        if output in functions:
            raise InputError(f"{output!r} is listed twice")
        functions[output] = function
    for output in circuit.outputs:
        if functions and output not in functions:
            raise InputError(f"one stage must have the output {output!r}")
    waiting = {name: circuit.cone(name, [other for other in functions if other != name]) for name in functions}
    stages = []
    while waiting:
        ready = next((name for name, part in waiting.items() if waiting.keys().isdisjoint(part.streams)), None)
        if ready is None:
            raise InputError(f"{', '.join(waiting)} feed each other, so they must be one stage")
        part = waiting.pop(ready)
        with located(f"function of {ready}"):
            stages.append(Stage(part, Formula(functions[ready], part.streams)))
    return tuple(stages)
