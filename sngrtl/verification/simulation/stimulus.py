"""What the simulation does to a module's inputs, apart from the sweep over operands. All of it is seeded.

A clock lasts 10 ns and rises at 5. Outputs are compared at 4 and at 9. Inputs change at 0, and some pulse in between.
"""

import itertools
import random
from collections.abc import Callable, Iterable, Iterator

from sngrtl.design import Design
from sngrtl.problem.problem import parsed
from sngrtl.result.result import Result
from sngrtl.verification.simulation.signals import ARMED, GO, INSIDE, PERIOD, RESET, Event
from sngrtl.verification.specification import bus_ports, longest

_LONG_IDLE = 70


def scripts(result: Result, design: Design, clocks: int) -> dict[str, list[Event]]:
    """For each check, its events. Each begins with a reset, and lasts about `clocks`, or a few operations."""
    checks: dict[str, Callable[[_Script], None]] = {"reset": _Script.idle_after_reset}
    if bus_ports(result, design)[0]:
        checks["counts above N"] = _Script.above_n
    checks["sequences"] = _Script.follow_entries
    if design.part == "core":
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


def first_reset(design: Design) -> list[Event]:
    """The least that a reset may be: one rising edge, or a pulse with no edge. Comparing begins after it."""
    if design.reset == "sync":
        return [(PERIOD, RESET, None)]
    return [(PERIOD - 3, 0, None), (1, RESET, None), (2, 0, None)]


class _Script:
    def __init__(self, result: Result, design: Design, clocks: int, chance: random.Random) -> None:
        self.result, self.design, self.budget, self.chance = result, design, clocks, chance
        self.n, self.steps, self.core = result.n, longest(result, design), design.part == "core"
        self.width, widths = result.n.bit_length(), bus_ports(result, design)[0].values()
        sizes = zip(result.problem.inputs, widths, strict=False)
        self.elements = [name for name, size in sizes for _ in range(size // self.width)]
        """For each count in the operands, the input that it is for."""
        self.events, self.spent, self.mode = first_reset(design), 0, ARMED
        self.running = 0 if self.core else GO
        """The control under which the module moves on."""

    def clock(self, control: int = 0, operands: int | None = None, count: int = 1) -> None:
        if count:
            self.events.append((count * PERIOD, control | self.mode, None if operands is None else f"{operands:x}"))
            self.spent += count

    def rounds(self, least: int) -> Iterator[int]:
        """Counts up to `least`, and on while the budget lasts."""
        return itertools.takewhile(lambda done: done < least or self.spent < self.budget, itertools.count())

    def bus(self, counts: Iterable[int], shift: int | None = None) -> int:
        """From a count for each of `elements`. `shift` is any that its port holds, unless it is given."""
        top = self.chance.getrandbits(self.result.progressive.bit_length() * self.core) if shift is None else shift
        return int(f"{top:b}" + "".join(f"{count:0{self.width}b}" for count in reversed(list(counts))), 2)

    def operands(self) -> int:
        """Evenly spread, or near one level, or each at one end of the range. An array's sums need all three."""
        chance, n, top = self.chance, self.n, (1 << self.width) - 1
        kind, share, level = chance.randrange(4), chance.random(), chance.randint(0, n)
        above = chance.choice((0, 0, 0.3))

        def count() -> int:
            if chance.random() < above:
                return chance.randint(min(n + 1, top), top)
            if kind == 0:
                return n * (chance.random() < share)
            return chance.randint(level, n) if kind == 1 else chance.randint(0, n)

        return self.bus([count() for _ in self.elements])

    def begin(self, operands: int, steps: int) -> None:
        """Start an operation, or go on with a period, and run for `steps` busy clocks."""
        self.clock(GO, operands, int(self.core))
        self.clock(self.running, operands, steps)

    def somewhere(self, done: int) -> int:
        """A step: the ends of an operation first, and then any."""
        ends = (self.steps - 1, 0, self.steps, self.steps // 2, 1, max(self.steps - 2, 0))
        return ends[done] if done < len(ends) else self.chance.randint(0, self.steps)

    def idle(self, clocks: int) -> None:
        """With operands that change, at first at every clock."""
        for _ in range(min(clocks, 8)):
            self.clock(0, self.operands())
        self.clock(0, None, max(clocks - 8, 0))

    def idle_after_reset(self) -> None:
        """Also with `start` or `en` high during the reset."""
        self.idle(max(self.steps + 3, _LONG_IDLE))
        for clocks in (1, 2):
            self.clock(RESET | GO, self.operands(), clocks)
            self.idle(self.steps + 3)

    def above_n(self) -> None:
        """Every count above N in turn, on all operands at once and on each input alone."""
        above = range(min(self.n + 1, (1 << self.width) - 1), 1 << self.width)
        inputs, chance = self.result.problem.inputs, self.chance
        counts, sides = chance.sample(above, len(above)), [*([name] for name in inputs), inputs]
        for done in self.rounds(2 * len(sides)):
            high, side = counts[done // len(sides) % len(counts)], sides[done % len(sides)]
            mixed = [high if name in side else chance.randint(0, self.n) for name in self.elements]
            self.begin(self.bus(mixed), self.steps)

    def follow_entries(self) -> None:
        """At each clock an operand is at its entry or just above, so an entry that is wrong by one flips a stream.

        The sequences' own wires are compared too, so that a wrong entry is found where the circuit hides it.
        """
        result, lanes, chance = self.result, self.design.lanes, self.chance
        owners = parsed(result.problem).copies
        rows = {
            name: [entries for stream, entries in result.sequences.items() if owners.get(stream, stream) == name]
            for name in result.problem.inputs
        }
        self.mode |= INSIDE
        for done in self.rounds(4):
            # An operand that decides an early ending is held, so it starts at one end of its range.
            self.clock(GO, self.bus([self.n * (done % 4 != 3)] * len(self.elements), 0), int(self.core))
            for step in range(self.steps):
                t = (step * lanes + chance.randrange(lanes)) % self.n
                near = [chance.choice(rows[name])[t] + (chance.random() < 0.6) for name in self.elements]
                self.clock(self.running, self.bus(near, 0))

    def hold(self) -> None:
        for done in self.rounds(2):
            self.begin(self.operands(), self.steps)
            self.idle(max(self.steps + 3, _LONG_IDLE) if done < 2 else self.chance.randint(1, 4))

    def restart(self) -> None:
        for done in self.rounds(6):
            self.begin(self.operands(), self.somewhere(done))
            self.clock(GO, self.operands(), done % 3 // 2)
            self.begin(self.operands(), self.steps)

    def pause(self) -> None:
        for _ in self.rounds(2 * self.steps):
            self.idle(self.chance.choice((0, 1, 1, 3)))
            self.clock(GO)

    def abort(self) -> None:
        """With `start` or `en` low and high, and then a rest or work at once."""
        for done in self.rounds(6):
            self.begin(self.operands(), self.somewhere(done // 2))
            self.clock(RESET | GO * (done % 2))
            self.idle(self.steps + 2 if done < 4 else self.chance.choice((0, 0, 1, 2, self.steps + 2)))
            self.begin(self.operands(), self.steps)

    def pulse(self, control: int, flipped: int) -> None:
        """One clock, in which `flipped` changes and changes back, before the rising edge or after it."""
        before = self.chance.choice((1, 6))
        for time, level in ((before, control), (2, control ^ flipped), (PERIOD - before - 2, control)):
            self.events.append((time, level | self.mode, None))
        self.spent += 1

    def pulses(self) -> None:
        """An asynchronous reset must act on one. Nothing else may."""
        for done in self.rounds(6):
            self.begin(self.operands(), self.somewhere(done // 2))
            self.pulse(self.running, (RESET, GO)[done % 3 // 2])
            self.clock(self.running, None, self.steps + 2)

    def wander(self) -> None:
        """Stretches with their own rates of reset, of `start` or `en`, and of new operands."""
        chance, rare = self.chance, 1 / (self.steps + 2)
        for _ in self.rounds(2):
            resets, changes = chance.choice((0, 0, rare / 2, 0.2)), chance.choice((rare, 0.3, 1))
            goes = chance.choice((rare / 2, rare, 0.3) if self.core else (0.5, 0.9, 1))
            for _ in range(chance.randint(1, min(4 * self.steps + 8, self.budget))):
                control = RESET * (chance.random() < resets) | GO * (chance.random() < goes)
                if chance.random() < 0.02:
                    self.pulse(control, chance.choice((RESET, GO)))
                else:
                    self.clock(control, self.operands() if chance.random() < changes else None)
