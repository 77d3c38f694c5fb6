"""What each input port is given, and which bits are the output."""

import itertools
import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence

from sngrtl.logic.circuit import OUTPUT
from sngrtl.support.errors import InputError, choose, excerpt, located, unknown, whole
from sngrtl.verilog_in.outline import Range, Shape

Feed = str | int
"""What drives one bit: a stream or a word's bit, as circuit text names it, or a constant."""


class Wiring:
    """A port's bits are counted as Yosys does: from the lowest bit of the rightmost element."""

    def __init__(self, streams: Collection[str], words: Collection[str]) -> None:
        self._streams, self._words = streams, words
        self.used: set[str] = set()
        self.notes: list[str] = []

    def feeds(self, port: str, given: object, width: int, shape: Shape) -> list[Feed]:
        """A list splits the port into equal parts: an array's from its lowest index, a bus's from its lowest bit."""
        if isinstance(given, str):
            return self._named(port, given, width)
        if not isinstance(given, list):
            number = int(given) if isinstance(given, bool) else given
            return [whole("the value", number, 0, (1 << width) - 1) >> place & 1 for place in range(width)]
        if not given or width % len(given):
            raise InputError(f"{port!r} has {width} bits there, and the list has {len(given)} entries")
        if shape.unpacked:
            count = math.prod(map(_length, shape.unpacked))
            if len(given) == _length(shape.unpacked[0]):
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
        return [feed for part in parts for feed in self.feeds(port, part, width // len(parts), inner)]

    def _named(self, port: str, name: str, width: int) -> list[Feed]:
        if name in self._words:
            self.used.add(name)
            return [f"{name}[{place - width}]" for place in range(width)]
        if bit := re.fullmatch(r"(\w+)\[(-?\d{1,3})\]", name):
            self.used.add(choose("word", bit[1], [*self._words, "tick"]))
            name = f"{bit[1]}[{int(bit[2])}]"
        elif name in self._streams:
            self.used.add(name)
        else:
            raise unknown("stream or word", name, [*self._streams, *self._words])
        if width != 1:
            raise InputError(
                f"the port {port!r} is {width} bits wide, and a stream is one bit: "
                "give a list of streams for it in `ports`, or list it in `words` if it takes a number"
            )
        return [name]


def wire(
    wiring: Wiring, given: Mapping[str, Mapping[str, object]], widths: Mapping[str, int], shapes: Mapping[str, Shape]
) -> dict[str, list[Feed]]:
    """`given` holds the tables `ports` and `tie`, by their keys."""
    feeds: dict[str, list[Feed]] = {}
    for key, table in given.items():
        for port, value in table.items():
            if choose("input port", port, widths) in feeds:
                raise InputError(f"the port {port!r} is both a stream and tied to a constant")
            with located(f"{key}: {port}"):
                feeds[port] = wiring.feeds(port, value, widths[port], shapes.get(port, Shape()))
                if key == "tie" and any(isinstance(feed, str) for feed in feeds[port]):
                    raise InputError(f"expected a number, found {excerpt(value)}")
    return feeds


def elements(spans: Sequence[Range]) -> Iterator[tuple[int, ...]]:
    """An array's indices, in the order of the port's bits."""
    return itertools.product(*(_from_right(span) for span in spans))


def output_bits(
    given: object, widths: Mapping[str, int], shapes: Mapping[str, Shape], *, word: bool
) -> tuple[str, range]:
    """The port and the bits of it that `output` names, such as `q`, `q[2]` or `q[7:4]`."""
    if given is None:
        fitting = [name for name, width in widths.items() if (width > 1) == word] or list(widths)
        if len(fitting) != 1 and OUTPUT not in fitting:
            raise InputError(f"name the output port with the key `output`; candidates: {', '.join(widths) or 'none'}")
        given = OUTPUT if OUTPUT in fitting else fitting[0]
    match = re.fullmatch(r"([^\[]*)((?:\[\d{1,9}(?::\d{1,9})?\])*)", str(given))
    port = choose("output port", match[1] if match else given, widths)
    shape, bits = shapes.get(port, Shape()), range(widths[port])
    spans = [*shape.unpacked, *filter(None, [shape.packed])]
    for depth, part in enumerate(re.findall(r"[\d:]+", match[2] if match else "")):
        indices = _from_right(spans[depth]) if depth < len(spans) else range(0)
        ends = [int(end) for end in part.split(":")]
        if any(end not in indices for end in ends):
            raise InputError(f"output: {excerpt(given)} is outside the port's range")
        places, size = sorted(map(indices.index, ends)), len(bits) // len(indices)
        bits = bits[places[0] * size : (places[-1] + 1) * size]
    if len(bits) > 1 and not word:
        example = "".join(f"[{right}]" for _, right in spans) or "[0]"
        raise InputError(
            f"the output {excerpt(given)} is {len(bits)} bits wide, and a stream is one bit: "
            f'pick one, as in output = "{port}{example}"'
        )
    return port, bits


def _from_right(span: Range) -> range:
    left, right = span
    return range(right, left + 1) if left >= right else range(right, left - 1, -1)


def _length(span: Range) -> int:
    return abs(span[0] - span[1]) + 1
