"""Lowers Yosys's word-level cells to gates, as ripple-carry adders, barrel shifters and restoring dividers.

Yosys's own `techmap` is not used, because it takes an X for a don't-care: an index out of range would vanish.
"""

from collections.abc import Callable, Mapping

from sngrtl.verilog_in.graph import GateGraph, Signal

Word = list[Signal]
"""The bits of a word, from the lowest."""


class Cell:
    """One combinational cell. `unknown` makes a new X."""

    def __init__(
        self, graph: GateGraph, pins: Mapping[str, Word], parameters: Mapping[str, int], unknown: Callable[[], Signal]
    ) -> None:
        self.graph, self.pins, self.parameters, self.unknown = graph, pins, parameters, unknown
        self.signed = bool(parameters.get("A_SIGNED") and parameters.get("B_SIGNED", 1))

    def output(self, kind: str, width: int) -> Word | None:
        """The cell's output word, or None if its kind is not known here."""
        for family in (self._bitwise, self._choice, self._test, self._shift, self._arithmetic):
            if (word := family(kind, width)) is not None:
                return _resized(word, width, False)
        return None

    def _pin(self, name: str, width: int) -> Word:
        return _resized(self.pins[name], width, self.signed)

    def _bitwise(self, kind: str, width: int) -> Word | None:
        gates = {"$and": self.graph.and_, "$or": self.graph.or_, "$xor": self.graph.xor, "$xnor": self.graph.xor}
        if kind in gates:
            pairs = zip(self._pin("A", width), self._pin("B", width), strict=True)
            return [gates[kind](a, b) ^ (kind == "$xnor") for a, b in pairs]
        if kind in ("$_BUF_", "$buf", "$pos", "$not"):
            return [a ^ (kind == "$not") for a in self._pin("A", width)]
        return None

    def _choice(self, kind: str, width: int) -> Word | None:
        word, other, select = (self.pins.get(pin, []) for pin in "ABS")
        match kind:
            case "$mux" | "$pmux":  # the last of the selects is the first case, which wins in a simulator
                for place, bit in enumerate(select):
                    word = self._mux(bit, other[place * width : (place + 1) * width], word)
                return word
            case "$bwmux":
                return [self.graph.mux(*bits) for bits in zip(select, other, word, strict=True)]
            case "$bmux":
                for bit in reversed(select):
                    word = self._mux(bit, word[len(word) // 2 :], word[: len(word) // 2])
                return word
            case "$demux":
                for bit in select:
                    word = [self.graph.and_(bit ^ low, each) for low in (1, 0) for each in word]
                return word
            case "$tribuf":
                return self._mux(self.pins["EN"][0], word, [self.unknown() for _ in word])
        return None

    def _test(self, kind: str, width: int) -> Word | None:
        graph, a, b = self.graph, self.pins.get("A", []), self.pins.get("B", [])
        match kind:
            case "$reduce_or" | "$reduce_bool" | "$logic_not":
                return [graph.any(a) ^ (kind == "$logic_not")]
            case "$reduce_and":
                return [graph.any(bit ^ 1 for bit in a) ^ 1]
            case "$reduce_xor" | "$reduce_xnor":
                parity = int(kind == "$reduce_xnor")
                for bit in a:
                    parity = graph.xor(parity, bit)
                return [parity]
            case "$logic_and":
                return [graph.and_(graph.any(a), graph.any(b))]
            case "$logic_or":
                return [graph.any(a + b)]
            case "$eq" | "$eqx" | "$ne" | "$nex" | "$lt" | "$ge" | "$gt" | "$le":
                size = max(len(a), len(b))
                a, b = self._pin("A", size), self._pin("B", size)
                if kind[1:3] in ("eq", "ne"):
                    return [graph.any(map(graph.xor, a, b)) ^ (kind[1:3] == "eq")]
                a[-1], b[-1] = a[-1] ^ self.signed, b[-1] ^ self.signed
                return [(self._less(a, b) if kind in ("$lt", "$ge") else self._less(b, a)) ^ (kind[2] == "e")]
        return None

    def _shift(self, kind: str, width: int) -> Word | None:
        if kind not in ("$shl", "$sshl", "$shr", "$sshr", "$shift", "$shiftx"):
            return None
        word, amount, signed = self.pins["A"], self.pins["B"], bool(self.parameters["A_SIGNED"])
        size = max(width, len(word))
        if kind == "$shiftx":
            fill = self.unknown()
            word = word + [fill] * (size - len(word))
        else:
            fill = word[-1] if kind == "$sshr" and signed else 0
            word = _resized(word, size, signed)
        if kind in ("$shl", "$sshl"):
            return self._shifted(word[::-1], amount, 0)[::-1]
        right = self._shifted(word, amount, fill)
        if kind in ("$shift", "$shiftx") and self.parameters["B_SIGNED"]:
            return self._mux(amount[-1], self._shifted(word[::-1], self._negated(amount, 1), fill)[::-1], right)
        return right

    def _arithmetic(self, kind: str, width: int) -> Word | None:
        match kind:
            case "$neg":
                return self._negated(self._pin("A", width), 1)
            case "$add" | "$sub":
                minus = int(kind == "$sub")
                return self._sum(self._pin("A", width), [bit ^ minus for bit in self._pin("B", width)], minus)
            case "$mul":
                return self._product(self._pin("A", width), self._pin("B", width))
            case "$div" | "$mod":
                size = max(width, len(self.pins["A"]), len(self.pins["B"]))
                return self._divided(self._pin("A", size), self._pin("B", size))[kind == "$mod"]
            case "$pow":
                power, result = _resized(self.pins["A"], width, bool(self.parameters["A_SIGNED"])), [1]
                result = _resized(result, width, False)
                for bit in self.pins["B"]:
                    result, power = self._mux(bit, self._product(result, power), result), self._product(power, power)
                negative = self.pins["B"][-1] if self.parameters["B_SIGNED"] else 0
                return self._mux(negative, [self.unknown() for _ in result], result)
        return None

    def _mux(self, select: Signal, one: Word, zero: Word) -> Word:
        return [self.graph.mux(select, a, b) for a, b in zip(one, zero, strict=True)]

    def _less(self, a: Word, b: Word) -> Signal:
        less = 0
        for first, second in zip(a, b, strict=True):
            less = self._majority(first ^ 1, second, less)
        return less

    def _majority(self, a: Signal, b: Signal, c: Signal) -> Signal:
        graph, (low, middle, high) = self.graph, sorted((a, b, c))
        if low in (0, 1):
            return graph.or_(middle, high) if low else graph.and_(middle, high)
        return graph.mux(graph.xor(a, b), c, b)

    def _shifted(self, word: Word, amount: Word, fill: Signal) -> Word:
        """The word shifted to the right by `amount`."""
        for place, bit in enumerate(amount):
            distance = min(1 << place, len(word))
            word = self._mux(bit, word[distance:] + [fill] * distance, word)
        return word

    def _sum(self, a: Word, b: Word, carry: Signal) -> Word:
        total = []
        for first, second in zip(a, b, strict=True):
            total.append(self.graph.xor(self.graph.xor(first, second), carry))
            carry = self._majority(first, second, carry)
        return total

    def _negated(self, word: Word, when: Signal) -> Word:
        return self._sum([self.graph.xor(bit, when) for bit in word], [0] * len(word), when)

    def _product(self, a: Word, b: Word) -> Word:
        total = [0] * len(a)
        for place, bit in enumerate(b):
            if bit != 0:
                row = [self.graph.and_(bit, each) for each in a[: len(a) - place]]
                total[place:] = self._sum(total[place:], row, 0)
        return total

    def _divided(self, a: Word, b: Word) -> tuple[Word, Word]:
        """The quotient, rounded toward zero, and the remainder. Both are X if `b` is 0."""
        sign_a, sign_b = (a[-1], b[-1]) if self.signed else (0, 0)
        divisor = [*self._negated(b, sign_b), 0]
        quotient: Word = []
        rest = [0] * len(divisor)
        for bit in reversed(self._negated(a, sign_a)):
            rest = [bit, *rest[:-1]]
            quotient.insert(0, self._less(rest, divisor) ^ 1)
            rest = self._mux(quotient[0], self._sum(rest, [each ^ 1 for each in divisor], 1), rest)
        defined, unknown = self.graph.any(b), [self.unknown() for _ in a]
        return (
            self._mux(defined, self._negated(quotient, self.graph.xor(sign_a, sign_b)), unknown),
            self._mux(defined, self._negated(rest[:-1], sign_a), unknown),
        )


def _resized(word: Word, width: int, signed: bool) -> Word:
    extension = word[-1] if signed and word else 0
    return (word + [extension] * width)[:width]
