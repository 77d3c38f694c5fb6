"""The small parts that every design is made of: the counter, the comparator and the output counter."""

from typing import Any

from amaranth import Module, Mux
from amaranth.lib.wiring import Component, In, Out

from sngrtl.design import CONVERTERS
from sngrtl.generators.models import is_power_of_two, word_width
from sngrtl.problem.problem import check_length
from sngrtl.support.errors import choose, whole


class Counter(Component):
    """Counts the clocks of a stream, 0 to N-1, and wraps round. It is also the ramp sequence.

    In: `en` advances it at the next clock; `clear` returns it to 0, and wins over `en`.
    Out: `value`, and `last`, which is high while `value` is N-1.
    """

    def __init__(self, n: int) -> None:
        self._n = check_length(n)
        super().__init__({"en": In(1), "clear": In(1), "value": Out(word_width(self._n)), "last": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.d.comb += self.last.eq(self.value == self._n - 1)
        with m.If(self.clear):
            m.d.sync += self.value.eq(0)
        with m.Elif(self.en):
            following = self.value + 1
            m.d.sync += self.value.eq(following if is_power_of_two(self._n) else Mux(self.last, 0, following))
        return m


class Comparator(Component):
    """Turns a count into a stream, with no latency: `bit` is `entry < count`.

    In: `entry`, 0 to N-1, and `count`, 0 to N. Out: `bit`.
    `converter="mux-chain"` builds a weighted-binary chain of multiplexers that gives the same stream.
    """

    def __init__(self, n: int, *, converter: str = "comparator") -> None:
        n, self._converter = check_length(n), choose("converter", converter, CONVERTERS)
        super().__init__({"entry": In(word_width(n)), "count": In(n.bit_length()), "bit": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        if self._converter == "comparator":
            m.d.comb += self.bit.eq(self.entry < self.count)
            return m
        # The classic chain passes the count's bit at the entry's leading one, which gives other streams
        # than the sequences were chosen for. Selecting by `entry ^ count` passes it where they first differ.
        bit = self.count[0] & ~self.entry[0]
        for place in range(1, len(self.entry)):
            bit = Mux(self.entry[place] ^ self.count[place], self.count[place], bit)
        m.d.comb += self.bit.eq(self.count[-1] | bit if len(self.count) > len(self.entry) else bit)
        return m


class OutputCounter(Component):
    """Counts the ones in a stream, or in the sum of `streams` of them.

    In: `ones`, how many are 1 at this clock, which is added while `en` is high; `clear`, which wins.
    Out: `count`, 0 to `N * streams`, one clock later.
    """

    def __init__(self, n: int, *, streams: int = 1) -> None:
        n, streams = check_length(n), whole("streams", streams, 1, 1 << 20)
        ports = {
            "en": In(1),
            "clear": In(1),
            "ones": In(streams.bit_length()),
            "count": Out((n * streams).bit_length()),
        }
        super().__init__(ports)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        with m.If(self.clear):
            m.d.sync += self.count.eq(0)
        with m.Elif(self.en):
            m.d.sync += self.count.eq(self.count + self.ones)
        return m
