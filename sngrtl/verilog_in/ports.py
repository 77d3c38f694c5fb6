"""Connects a module's ports to a problem's bitstreams: what drives each input bit, and which bits are outputs."""

import itertools
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from sngrtl.logic import elements as names
from sngrtl.logic.circuit import OUTPUT, TICK
from sngrtl.support.errors import InputError, choose, excerpt, located, unknown, whole
from sngrtl.verilog_in.outline import Range, Shape

Feed = str | int
"""What drives one bit: a stream, an element or a word's bit, as circuit text names it, or a constant."""

BEFORE_THE_COUNTER = "give the module a one-bit output for the stream before its counter, since the core counts it"


class PortBit(NamedTuple):
    port: str
    place: int
    """It is counted as Yosys does, from the lowest bit of the rightmost element."""


class Wiring:
    """Turns the values of `ports` and `tie` into one feed for each bit of a port, in the order of `PortBit.place`."""

    def __init__(
        self, streams: Collection[str], words: Collection[str], windows: Mapping[str, names.Index] | None = None
    ) -> None:
        """`windows` has the shape of each stream that is read by its elements."""
        self._streams, self._words, self._windows = streams, words, windows or {}
        self.used: set[str] = set()
        self.notes: list[str] = []

    def port_feeds(self, port: str, given: object, width: int, shape: Shape) -> list[Feed]:
        """The name of a window stands for the list of its elements, row by row."""
        if isinstance(given, str) and given in self._windows:
            listed = names.elements(given, self._windows[given])
            if len(listed) != width:
                raise InputError(
                    f"the port {port!r} is {width} bits wide, and the function's window of {given!r} has "
                    f"{len(listed)} elements: list what each bit takes in `ports`, as in "
                    f'{port} = ["{listed[0]}", "{listed[-1]}", 0]'
                )
            given = listed
        elif isinstance(given, str) and given in self._streams and width > 1:
            raise InputError(
                f"the port {port!r} is {width} bits wide, and a stream is one bit. If it takes {given} as a binary "
                f"number, hold it at one value with tie = {{ {port} = {1 << min(width, 32) - 1} }} and write that "
                f"value in `function` in place of the input, or move its comparator out of the module. For a bus of "
                "streams, give it a list in `ports`; for a random number, list it in `words`"
            )
        return self._feeds(port, given, width, shape, width)

    def _feeds(self, port: str, given: object, width: int, shape: Shape, total: int) -> list[Feed]:
        """The feeds for `width` of the port's `total` bits.

        A list splits them into equal parts: an array's from its lowest index, and a bus's from its lowest bit.
        """
        if isinstance(given, str):
            return self._named(port, given, width, total)
        if not isinstance(given, list):
            number = int(given) if isinstance(given, bool) else given
            return [whole("the value", number, 0, (1 << width) - 1) >> place & 1 for place in range(width)]
        if not given or width % len(given):
            raise InputError(f"{port!r} has {width} bits there, and the list has {len(given)} entries")
        if shape.unpacked:
            count = len(list(elements(shape.unpacked)))
            if len(given) == len(_from_right(shape.unpacked[0])):
                spans, inner = shape.unpacked[:1], Shape(shape.unpacked[1:], shape.packed)
            elif len(given) % count == 0:  # a flat list for several dimensions
                spans, inner, each = shape.unpacked, Shape((), shape.packed), len(given) // count
                given = given if each == 1 else [given[start : start + each] for start in range(0, len(given), each)]
            else:
                raise InputError(f"{port!r} has {count} elements there, and the list has {len(given)} entries")
            by_index = dict(zip(sorted(elements(spans)), given, strict=True))
            parts = [by_index[index] for index in elements(spans)]
        else:
            if shape.packed and shape.packed[0] < shape.packed[1]:
                left, right = shape.packed
                self.notes.append(
                    f"{port!r} is declared [{left}:{right}], so its list starts at its lowest bit, {port}[{right}]"
                )
            parts, inner = given, Shape()
        return [feed for part in parts for feed in self._feeds(port, part, width // len(parts), inner, total)]

    def _named(self, port: str, name: str, width: int, total: int) -> list[Feed]:
        if name in self._words:
            self.used.add(name)
            return [f"{name}[{place - width}]" for place in range(width)]
        indexed = re.fullmatch(r"(\w+)((?:\[-?\d{1,3}\]){1,2})", name)
        if indexed:
            array, index = indexed[1], names.index_of(name)
            choose("word or indexed input", array, [*self._words, TICK, *self._windows])
            if len(index) != len(self._windows.get(array, (0,))) or (array in self._windows and min(index) < 0):
                raise InputError(f"{excerpt(name)} does not have the indexes that {array!r} takes")
            name = names.element(array, index)
        elif name in self._windows:
            raise InputError(f"{name!r} has elements, so a list takes them one by one, as {name}[0] or {name}[0][0]")
        elif name not in self._streams:
            raise unknown("stream or word", name, [*self._streams, *self._words])
        if width != 1:
            raise InputError(
                f"the port {port!r} is {total} bits wide, which leaves {width} bits for {name!r}, and a stream is "
                f"one bit: give a list of {total} streams or constants"
            )
        self.used.add(names.array_of(name))
        return [name]


def wire(
    wiring: Wiring, given: Mapping[str, Mapping[str, object]], widths: Mapping[str, int], shapes: Mapping[str, Shape]
) -> dict[str, list[Feed]]:
    """The feeds of each port that is named in `given`, which holds the tables `ports` and `tie` by their keys."""
    feeds: dict[str, list[Feed]] = {}
    for key, table in given.items():
        for port, value in table.items():
            if choose("input port", port, widths) in feeds:
                raise InputError(f"the port {port!r} is both a stream and tied to a constant")
            with located(f"{key}: {port}"):
                feeds[port] = wiring.port_feeds(port, value, widths[port], shapes.get(port, Shape()))
                if key == "tie" and any(isinstance(feed, str) for feed in feeds[port]):
                    raise InputError(f"expected a number, found {excerpt(value)}")
    return feeds


def elements(spans: Sequence[Range]) -> Iterator[tuple[int, ...]]:
    """An array's indices, in the order of the port's bits."""
    return itertools.product(*(_from_right(span) for span in spans))


def stream_outputs(
    wanted: Sequence[str], given: object, widths: Mapping[str, int], shapes: Mapping[str, Shape]
) -> list[PortBit]:
    """The bit that carries each of the problem's outputs. `given` is the key `output`.

    That is a table from outputs to ports or bits, or one port or bit if the problem has one output. An output that
    it leaves out is on the port of its own name.
    """
    if given is not None and not isinstance(given, Mapping):
        if len(wanted) > 1:
            raise InputError(f"output: the problem has {len(wanted)} outputs: give a table, {_example(wanted, widths)}")
        given = {wanted[0]: given}
    table = {choose("output of the problem", name, wanted): text for name, text in (given or {}).items()}
    found = []
    for name in wanted:
        has_own_port = widths.get(name) == 1 or (name in widths and len(wanted) > 1)
        text = table.get(name, name if has_own_port else None)
        if text is None and len(wanted) > 1:
            raise InputError(f"{unknown('output port', name, widths)}; or name its port, {_example([name], widths)}")
        text = _only_output(widths, word=False) if text is None else text
        bits = _selected_bits(text, widths, shapes)
        if len(bits) > 1:
            port, shape = bits[0].port, shapes.get(bits[0].port, Shape())
            spans = shape.dimensions
            lowest = port + ("".join(f"[{right}]" for _, right in spans) or "[0]")
            example = f'"{lowest}"' if len(wanted) == 1 else f'{{ {name} = "{lowest}" }}'
            raise InputError(
                f"the output {excerpt(text)} is {len(bits)} bits wide, and a stream is one bit. If it is a count, "
                f"{BEFORE_THE_COUNTER}. If it is a bus of streams, pick one, as in output = {example}"
            )
        found += bits
    return found


def word_output(given: object, widths: Mapping[str, int], shapes: Mapping[str, Shape]) -> list[PortBit]:
    """The bits of a generator's output word, from the lowest."""
    return _selected_bits(_only_output(widths, word=True) if given is None else given, widths, shapes)


def outputs_in_ports(
    ports: Mapping[str, object], widths: Mapping[str, int], shapes: Mapping[str, Shape]
) -> dict[str, str]:
    """What the entries of `ports` for output ports say, as the table `output` would say it."""
    table = {}
    for port in [port for port in ports if port in widths]:
        given, shape = ports[port], shapes.get(port, Shape())
        if isinstance(given, str):
            table[given] = port
            continue
        spans = shape.dimensions
        indices = list(_from_right(spans[0])) if spans else []
        if not isinstance(given, list) or len(given) != len(indices):
            raise InputError(f"ports: {port}: expected an output's name, or a list of one for each element of the port")
        for name, index in zip(given, sorted(indices) if shape.unpacked else indices, strict=True):
            table[str(name)] = f"{port}[{index}]"
    return table


def _example(outputs: Sequence[str], widths: Mapping[str, int]) -> str:
    ports = itertools.cycle(f"{port}[0]" if width > 1 else port for port, width in (widths or {"q": 1}).items())
    pairs = ", ".join(f'{name} = "{port}"' for name, port in zip(outputs, ports, strict=False))
    return f"as in output = {{ {pairs} }}"


def _only_output(widths: Mapping[str, int], *, word: bool) -> str:
    """The port `z`, or else the only port that is a word, or that is a single bit."""
    fitting = [name for name, width in widths.items() if (width > 1) == word] or list(widths)
    if OUTPUT in fitting:
        return OUTPUT
    if len(fitting) != 1:
        raise InputError(f"name the output port with the key `output`; candidates: {', '.join(widths) or 'none'}")
    return fitting[0]


def _selected_bits(given: object, widths: Mapping[str, int], shapes: Mapping[str, Shape]) -> list[PortBit]:
    """The bits that a text such as `q`, `q[2]` or `q[7:4]` names."""
    match = re.fullmatch(r"([^\[]*)((?:\[\d{1,9}(?::\d{1,9})?\])*)", str(given))
    port = choose("output port", match[1] if match else given, widths)
    shape, bits = shapes.get(port, Shape()), range(widths[port])
    spans = shape.dimensions
    for depth, part in enumerate(re.findall(r"[\d:]+", match[2] if match else "")):
        indices = _from_right(spans[depth]) if depth < len(spans) else range(0)
        ends = [int(end) for end in part.split(":")]
        if any(end not in indices for end in ends):
            raise InputError(f"output: {excerpt(given)} is outside the port's range")
        places, size = sorted(map(indices.index, ends)), len(bits) // len(indices)
        bits = bits[places[0] * size : (places[-1] + 1) * size]
    return [PortBit(port, place) for place in bits]


def _from_right(span: Range) -> range:
    left, right = span
    return range(right, left + 1) if left >= right else range(right, left - 1, -1)
