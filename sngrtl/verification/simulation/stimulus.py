"""Directed and constrained-random stimulus for a module's inputs, apart from the sweep over operands. It is seeded.

A clock lasts 10 ns and rises at 5. Outputs are compared at 4 and at 9. Inputs change at 0, and some pulse in between.
"""

import itertools
import random
from collections.abc import Callable, Iterable, Iterator

from sngrtl.design import Design
from sngrtl.hardware.ports import Port
from sngrtl.result.result import Result
from sngrtl.specification.brief import longest
from sngrtl.specification.module import bus_width
from sngrtl.verification.miter import bus_ports
from sngrtl.verification.simulation.signals import ARMED, GO, INSIDE, PERIOD, RESET, Event
from sngrtl.verilog_out.ports import computation_of

_LONG_IDLE = 70
_TLAST, _TREADY = 1, 2
"""The two bits above `s_axis_tdata` in `operands`."""


def scripts(result: Result, design: Design, clocks: int) -> dict[str, list[Event]]:
    """For each check, its events. Each begins with a reset, and lasts about `clocks`, or a few operations."""
    checks: dict[str, Callable[[_Script], None]] = {"reset": _Script.idle_after_reset}
    if any(port.kind == "count" for port in operand_ports(result, design)):
        checks["counts above N"] = _Script.above_n
    checks["sequences"] = _Script.follow_entries
    if design.interface == "axis":
        checks |= {"result held": _Script.hold, "stalls on the bus": _Script.stall}
        checks["reset in mid-operation"] = _Script.abort
    elif design.part == "core":
        checks |= {"result held": _Script.hold, "restart": _Script.restart, "reset in mid-operation": _Script.abort}
    else:
        checks |= {"pauses": _Script.pause, "reset in mid-sequence": _Script.abort}
    checks |= {"pulses between clock edges": _Script.pulses, "random control": _Script.wander}
    written = {}
    for name, write in checks.items():
        script = _Script(result, design, clocks, random.Random(name))
        write(script)
        written[name] = script.events
    return written


def operand_ports(result: Result, design: Design) -> list[Port]:
    """The values that the module takes. A part has only some of its core's."""
    pins, ports = bus_ports(result, design)[0], computation_of(result, design).operands
    return ports if design.part == "core" else [port for port in ports if port.name in pins]


def first_reset(design: Design) -> list[Event]:
    """The least that a reset may be: one rising edge, or a pulse with no edge. Comparing begins after it."""
    if design.reset == "sync":
        return [(PERIOD, RESET, None)]
    return [(PERIOD - 3, 0, None), (1, RESET, None), (2, 0, None)]


class _Script:
    """Writes the events of one check."""

    def __init__(self, result: Result, design: Design, clocks: int, rng: random.Random) -> None:
        self.result, self.design, self.budget, self.rng = result, design, clocks, rng
        self.n, self.steps, self.core = result.n, longest(result, design), design.part == "core"
        self.on_bus, self.ports = design.interface == "axis", operand_ports(result, design)
        self.elements = [each for port in self.ports if port.kind != "setting" for each in port.by_element]
        """For each value in the operands, its port."""
        self.events, self.spent, self.mode = first_reset(design), 0, ARMED
        self.running = 0 if self.core else GO
        """The control under which the module moves on."""
        self.width = bus_width(bus_ports(result, design)[0])
        self.counts, self.shift = [0] * len(self.elements), 0
        """What the operands were last made from."""
        self.has_streams = any(port.kind == "stream" for port in self.ports)

    def clock(self, control: int = 0, operands: int | None = None, count: int = 1) -> None:
        if count:
            self.events.append((count * PERIOD, control | self.mode, None if operands is None else f"{operands:x}"))
            self.spent += count

    def rounds(self, least: int) -> Iterator[int]:
        """Counts up to `least`, and on while the budget lasts."""
        return itertools.takewhile(lambda done: done < least or self.spent < self.budget, itertools.count())

    def bus(self, counts: Iterable[int], shift: int | None = None) -> int:
        """The port `operands`, from a count for each of `elements`. Unless `shift` is given, it is any that fits."""
        rng, fields = self.rng, []
        self.counts = list(counts)
        self.shift = rng.getrandbits(self.result.progressive.bit_length()) if shift is None else shift
        values = [(port, self._bits(port, count)) for port, count in zip(self.elements, self.counts, strict=True)]
        values += [(port, self.shift) for port in self.ports if port.kind == "setting"]
        for port, bits in values:
            spare = port.padded_width - port.width if self.on_bus else 0
            fields.append(f"{rng.getrandbits(spare) << port.width | bits:0{port.width + spare}b}")
        if self.on_bus:
            fields.append(f"{rng.choice((0, _TLAST)) | rng.choice((0, _TREADY, _TREADY, _TREADY)):02b}")
        return int("".join(reversed(fields)) or "0", 2)

    def _bits(self, port: Port, count: int) -> int:
        """An element for a count: any word that is near it, or random bits of a stream with that density."""
        if port.kind == "stream":
            return sum((self.rng.randrange(self.n) < count) << lane for lane in range(port.width))
        if port.kind == "word":
            word = (count * port.steps + self.rng.randrange(-port.steps // 2, port.steps // 2)) // self.n
            return min(max(word, 0), port.largest) ^ port.flipped
        return count

    def above(self) -> range:
        """The counts above N that a port can hold, or N itself if there are none."""
        top = (1 << self.n.bit_length()) - 1
        return range(min(self.n + 1, top), top + 1)

    def operands(self) -> int:
        """Random operands: evenly spread, above one level, or each at an end of its range. Sums need all three."""
        rng, n = self.rng, self.n
        kind, share, level = rng.randrange(4), rng.random(), rng.randint(0, n)
        above = rng.choice((0, 0, 0.3))

        def count() -> int:
            if rng.random() < above:
                return rng.choice(self.above())
            if kind == 0:
                return n if rng.random() < share else 0
            return rng.randint(level, n) if kind == 1 else rng.randint(0, n)

        return self.bus([count() for _ in self.elements])

    def begin(self, operands: int, steps: int) -> None:
        """Starts an operation, or goes on with a period, and runs for `steps` busy clocks."""
        self.clock(GO, operands, int(self.core))
        if self.has_streams:
            for _ in range(steps):
                self.clock(self.running, self.bus(self.counts, self.shift))
        else:
            self.clock(self.running, operands, steps + 1 if self.on_bus and steps == self.steps else steps)

    def somewhere(self, done: int) -> int:
        """A step: the ends of an operation first, and then any."""
        ends = (self.steps - 1, 0, self.steps, self.steps // 2, 1, max(self.steps - 2, 0))
        return ends[done] if done < len(ends) else self.rng.randint(0, self.steps)

    def idle(self, clocks: int) -> None:
        """Rests, with operands that change, at first at every clock."""
        for _ in range(min(clocks, 8)):
            self.clock(0, self.operands())
        self.clock(0, None, max(clocks - 8, 0))

    def idle_after_reset(self) -> None:
        """Rests after a reset, and after one during which `start` or `en` is high."""
        self.idle(max(self.steps + 3, _LONG_IDLE))
        for clocks in (1, 2):
            self.clock(RESET | GO, self.operands(), clocks)
            self.idle(self.steps + 3)

    def above_n(self) -> None:
        """Every count above N in turn, on all operands at once and on each input alone."""
        rng, names = self.rng, [port.name for port in self.ports if port.kind == "count"]
        counts, sides = rng.sample(self.above(), len(self.above())), [*([name] for name in names), names]
        for done in self.rounds(2 * len(sides)):
            high, side = counts[done // len(sides) % len(counts)], sides[done % len(sides)]
            mixed = [high if port.name in side else rng.randint(0, self.n) for port in self.elements]
            self.begin(self.bus(mixed), self.steps)

    def follow_entries(self) -> None:
        """At each clock an operand is at its entry or just above, so an entry that is wrong by one flips a stream.

        The sequences' own wires are compared too, so that a wrong entry is found where the circuit hides it.
        """
        result, lanes, rng = self.result, self.design.lanes, self.rng
        owners = {name: result.problem.copies.get(name, name) for name in result.sequences}
        rows = {
            port.name: [entries for name, entries in result.sequences.items() if owners[name] == owner]
            for port, owner in zip(self.ports, self._owners(), strict=False)
        }
        self.mode |= INSIDE
        for done in self.rounds(4):
            # An operand that decides an early ending is held, so it starts at one end of its range.
            first = 0 if done % 4 == 3 else self.n
            self.clock(GO, self.bus([first] * len(self.elements), 0), int(self.core))
            for step in range(self.steps):
                t = (step * lanes + rng.randrange(lanes)) % self.n
                near = [rng.choice(rows[port.name])[t] + (rng.random() < 0.6) for port in self.elements]
                self.clock(self.running, self.bus(near, 0))

    def _owners(self) -> list[str]:
        """The problem's name for each operand port. A kernel calls its ports `x` and `y` whatever those are."""
        names = [port.name for port in self.ports if port.kind != "setting"]
        return list(self.result.problem.inputs) if self.core else names

    def stall(self) -> None:
        """Stretches in which the sender and the receiver each have their own rate."""
        rng, ready = self.rng, _TREADY << self.width - 2
        for _ in self.rounds(4):
            offers, takes = (rng.choice((1 / (self.steps + 3), 0.3, 1)) for _ in range(2))
            operands = self.operands()
            for _ in range(3 * (self.steps + 3)):
                if rng.random() < 0.2:
                    operands = self.operands()
                operands = operands | ready if rng.random() < takes else operands & ~ready
                self.clock(GO if rng.random() < offers else 0, operands)

    def hold(self) -> None:
        for done in self.rounds(2):
            self.begin(self.operands(), self.steps)
            self.idle(max(self.steps + 3, _LONG_IDLE) if done < 2 else self.rng.randint(1, 4))

    def restart(self) -> None:
        for done in self.rounds(6):
            self.begin(self.operands(), self.somewhere(done))
            if done % 3 == 2:
                self.clock(GO, self.operands())
            self.begin(self.operands(), self.steps)

    def pause(self) -> None:
        for _ in self.rounds(2 * self.steps):
            self.idle(self.rng.choice((0, 1, 1, 3)))
            self.clock(GO)

    def abort(self) -> None:
        """Resets in mid-operation, with `start` or `en` low and high, and then rests or works at once."""
        for done in self.rounds(6):
            self.begin(self.operands(), self.somewhere(done // 2))
            self.clock(RESET | GO if done % 2 else RESET)
            self.idle(self.steps + 2 if done < 4 else self.rng.choice((0, 0, 1, 2, self.steps + 2)))
            self.begin(self.operands(), self.steps)

    def pulse(self, control: int, flipped: int) -> None:
        """One clock, in which `flipped` changes and changes back, before the rising edge or after it."""
        before = self.rng.choice((1, 6))
        for time, level in ((before, control), (2, control ^ flipped), (PERIOD - before - 2, control)):
            self.events.append((time, level | self.mode, None))
        self.spent += 1

    def pulses(self) -> None:
        """Pulses inputs between clock edges. An asynchronous reset must act on such a pulse, and nothing else may."""
        for done in self.rounds(6):
            self.begin(self.operands(), self.somewhere(done // 2))
            self.pulse(self.running, GO if done % 3 == 2 else RESET)
            self.clock(self.running, None, self.steps + 2)

    def wander(self) -> None:
        """Runs stretches that have their own random rates of reset, of `start` or `en`, and of new operands."""
        rng, rare = self.rng, 1 / (self.steps + 2)
        for _ in self.rounds(2):
            resets, changes = rng.choice((0, 0, rare / 2, 0.2)), rng.choice((rare, 0.3, 1))
            goes = rng.choice((rare / 2, rare, 0.3) if self.core else (0.5, 0.9, 1))
            for _ in range(rng.randint(1, min(4 * self.steps + 8, self.budget))):
                control = RESET if rng.random() < resets else 0
                control |= GO if rng.random() < goes else 0
                if rng.random() < 0.02:
                    self.pulse(control, rng.choice((RESET, GO)))
                else:
                    self.clock(control, self.operands() if rng.random() < changes else None)
