"""The description of a problem, checked when it is made."""

import dataclasses
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from sngrtl.logic.circuit import OUTPUT, Circuit, parse_circuit
from sngrtl.problem.formula import Formula
from sngrtl.support.errors import InputError, InputWarning, choose, excerpt, located, unknown, whole
from sngrtl.support.identifiers import check_identifier

MAX_N = 4096
MAX_INPUTS = 32
MAX_STREAMS = 64
MAX_LATENCY = 256
ENCODINGS = ("unipolar", "bipolar")

# Ports, signals that verification looks for, and attributes of an Amaranth component.
RESERVED = f"clk rst rst_n start done en clear {OUTPUT} busy tick signature elaborate metadata src_loc".split()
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
    bipolar: frozenset[str]
    copies: dict[str, str]
    """For each copy, the input or constant whose count it has."""
    words: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class Problem:
    """A function, and a circuit that approximates it on bit streams.

    The arguments are the keys of a problem file. `function` may also be a callable, which gets one
    argument for each input, in order: NumPy arrays if it takes them, otherwise one float at a time.
    With no `circuit`, `synthesize` designs one.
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
    _parsed: Parsed = field(init=False, repr=False, compare=False)
    _file: str | None = field(default=None, init=False, repr=False, compare=False)
    _source: object | None = field(default=None, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        for key in KEYS:
            with located(key):
                object.__setattr__(self, key, _frozen(key, getattr(self, key)))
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


def _frozen(key: str, value: Any) -> Any:
    """Check the type of one argument, and copy it so that the caller cannot change it later."""

    def expect(item: Any, kind: Any, what: str) -> Any:
        if not isinstance(item, kind) or isinstance(item, bool):
            raise InputError(f"expected {what}, found {excerpt(item)}")
        return item

    def names(items: Any) -> tuple[str, ...]:
        return tuple(expect(item, str, "a name") for item in expect(items, list | tuple, "a list of names"))

    match key:
        case "inputs" | "words":
            return names(value)
        case "copies":
            return {name: expect(item, str, "a name") for name, item in expect(value, Mapping, "a table").items()}
        case "latency":
            return whole("it", value, 0, MAX_LATENCY)
        case "shared":
            return tuple(names(group) for group in expect(value, list | tuple, "a list of lists of names"))
        case "stages":
            return tuple(dict(expect(s, Mapping, "a table")) for s in expect(value, list | tuple, "a list"))
        case "constants":
            table = expect(value, Mapping, "a table")
            return {name: expect(item, int | float | str, "a number") for name, item in table.items()}
        case "pinned":
            return {
                name: item if isinstance(item, str) else tuple(_counts(expect(item, list | tuple, "a sequence")))
                for name, item in expect(value, Mapping, "a table").items()
            }
        case "encoding" if isinstance(value, Mapping):
            return dict(value)
        case "function" if callable(value):
            return value
        case "domain" | "circuit" if value is None:
            return None
    return expect(value, str, "a string")


def _counts(items: Sequence[object]) -> list[int]:
    return [whole("an entry", item, 0, MAX_N - 1) for item in items]


def _parse(problem: Problem) -> Parsed:
    valued = (*problem.inputs, *problem.constants)
    streams = (*valued, *problem.copies, *problem.words)
    _check_streams(problem, streams)
    for name, source in problem.copies.items():
        with located(f"copies: {name}"):
            choose("input or constant", source, valued)
    circuit = _circuit(problem, streams)
    with located("function"):
        function = Formula(problem.function, valued) if isinstance(problem.function, str) else None
    with located("domain"):
        domain = None if problem.domain is None else Formula(problem.domain, valued)
    with located("stages"):
        stages = _stages(problem, circuit)
    with located("encoding"):
        bipolar = _bipolar(problem.encoding, [*valued, *problem.copies, *(s.circuit.output for s in stages), OUTPUT])
    bipolar = _with_copies(bipolar, problem)
    constants = {}
    for name, value in problem.constants.items():
        with located(f"constants: {name}"):
            constants[name] = _constant(value, name in bipolar)
    with located("shared"):
        groups = _groups(problem.shared, streams)
    with located("pinned"):
        for name in problem.pinned:
            choose("stream", name, streams)
        for group in groups:
            if len({problem.pinned[name] for name in group if name in problem.pinned}) > 1:
                raise InputError(f"{' and '.join(group)} share a generator, but are pinned to different ones")
    return Parsed(
        circuit,
        function,
        domain,
        constants,
        stages,
        streams,
        groups,
        bipolar,
        dict(problem.copies),
        tuple(problem.words),
    )


def _circuit(problem: Problem, streams: tuple[str, ...]) -> Circuit:
    if problem.circuit is None:
        for key in ("copies", "words", "latency", "stages"):
            if getattr(problem, key):
                raise InputError(f"`{key}` describes a circuit, and there is no `circuit` or `verilog`")
        return parse_circuit(f"{OUTPUT} = 0", ())
    with located("circuit"):
        circuit = parse_circuit(problem.circuit, [name for name in streams if name not in problem.words], problem.words)
    copies = tuple(pair for pair in problem.copies.items() if pair[0] in circuit.streams)
    circuit = dataclasses.replace(circuit, copies=copies, latency=problem.latency)
    used = {*circuit.sequenced, *(source for _, source in copies)}
    for name in streams:
        if name not in used:
            warnings.warn(f"the circuit's output does not depend on {name!r}", InputWarning, stacklevel=5)
    return circuit


def _with_copies(bipolar: frozenset[str], problem: Problem) -> frozenset[str]:
    """A copy has its source's encoding."""
    for name, source in problem.copies.items():
        stated = isinstance(problem.encoding, Mapping) and name in problem.encoding
        if stated and (name in bipolar) != (source in bipolar):
            raise InputError(f"encoding: {name!r} is a copy of {source!r}, so it has the same encoding")
    return bipolar | {name for name, source in problem.copies.items() if source in bipolar}


def _check_streams(problem: Problem, streams: tuple[str, ...]) -> None:
    if not 1 <= len(problem.inputs) <= MAX_INPUTS:
        raise InputError(f"inputs: there are {len(problem.inputs)}, and the limit is 1 to {MAX_INPUTS}")
    if len(streams) > MAX_STREAMS:
        raise InputError(f"the limit is {MAX_STREAMS} inputs, constants, copies and words together")
    for name in streams:
        with located(next(key for key in ("inputs", "constants", "copies", "words") if name in getattr(problem, key))):
            check_identifier("the name", name)
            if name in RESERVED or name.startswith(_RESERVED_PREFIXES):
                raise InputError(f"{name!r} clashes with a name in the emitted hardware: choose another")
            if streams.count(name) > 1:
                raise InputError(f"{name!r} is listed twice")


def _bipolar(encoding: str | Mapping[str, str], names: list[str]) -> frozenset[str]:
    table = dict.fromkeys(names, encoding) if isinstance(encoding, str) else encoding
    for name, value in table.items():
        choose("stream", name, dict.fromkeys(names))
        choose("encoding", value, ENCODINGS)
    return frozenset(name for name, value in table.items() if value == "bipolar")


def _constant(value: float | str, bipolar: bool) -> float:
    number = float(Formula(value, ())({})) if isinstance(value, str) else value
    low = -1 if bipolar else 0
    if not low <= number <= 1 or math.isnan(number):
        raise InputError(f"{excerpt(value)} is outside the encoding's range, {low} to 1")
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
    if functions and OUTPUT not in functions:
        raise InputError(f"one stage must have the output {OUTPUT!r}")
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
