"""The logic of early termination: it watches the bitstreams that settle. `settling` finds which those are."""

from collections import defaultdict
from collections.abc import Sequence

from amaranth import Value

from sngrtl.generators.models import is_power_of_two, word_width
from sngrtl.hardware.bits import ONE, Word, both, every, inverse, named, some, widened
from sngrtl.hardware.schedule import Schedule
from sngrtl.hardware.settling import Ending
from sngrtl.hardware.streams import Streams, count_bits
from sngrtl.hardware.timing import Groups, delay_steps, settled_level
from sngrtl.hardware.words import Bitstream, Operand


class EarlyEnd:
    def __init__(self, ending: Ending, streams: Streams, schedule: Schedule) -> None:
        self._ending, self._streams, self._schedule = ending, streams, schedule
        self._settled: defaultdict[str, list[Value]] = defaultdict(list)

    def stream(self, name: str, label: str, operand: Operand, alone: bool) -> list[Value]:
        """As `Run.stream`."""
        ending, streams, level = self._ending, self._streams, settled_level(self._ending, name)
        ends_at_once = alone and (name,) in ending.groups and not ending.delay and level == 0
        is_compared = streams.converter == "comparator" and not isinstance(operand, int | Bitstream)
        if ends_at_once and is_compared and is_power_of_two(streams.lanes):
            return self._last_stream(name, label, count_bits(operand, streams.n))
        bits = streams.stream(name, label, operand)
        if level is not None:
            self._settled[name].append(bits[-1] if level else inverse(bits[-1]))
        return bits

    def _last_stream(self, name: str, label: str, count: Word) -> list[Value]:
        """A ramp's stream, in a run that ends when the ramp reaches the count.

        The counter never passes the count, so it has reached the count as soon as it has all of its 1 bits.
        """
        streams = self._streams
        part, low = streams.comparator_module(label), word_width(streams.lanes)
        tick = widened(self._schedule.position, len(count) - low)
        ahead = named(part, "ahead", some(both(bit, inverse(own)) for bit, own in zip(count[low:], tick, strict=True)))
        self._settled[name].append(inverse(ahead))
        bits = streams.comparators(name).thermometer(part, count[:low], ahead, ONE)
        return streams.lanes_of(streams.bundle(part, label, bits))

    def is_final(self, windows: Sequence[Groups] | None) -> Value:
        """Whether the outputs of every later step are known."""

        def has_ended(groups: Groups) -> Value:
            return some(every(bit for name in group for bit in self._settled[name]) for group in groups)

        ended = every(map(has_ended, windows or [self._ending.groups]))
        return self._schedule.delayed(ended, delay_steps(self._ending, self._streams.lanes))
