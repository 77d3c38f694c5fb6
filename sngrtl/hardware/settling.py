"""When the rest of a circuit's output stream is known.

A stream on a ramp *settles*: it is 0 from clock `count` on. On a reversed ramp it is 1 from clock `N - count` on.
"""

import functools
import itertools
from collections.abc import Mapping
from dataclasses import dataclass

from sngrtl.logic.circuit import Circuit, Gate
from sngrtl.problem.problem import parsed
from sngrtl.result.result import Result

# Beyond these limits an ending may be missed. None is ever found that does not hold.
_MAX_ENUMERATED = 12
_MAX_GROUPS_TRIED = 256
_MAX_FLUSH = 16

_Rails = tuple[int, int]
"""The rows of a truth table in which a signal may be 0, and those in which it may be 1."""


@dataclass(frozen=True)
class Ending:
    """From `delay` clocks after every stream of any one of `groups` has settled, the output is `level`."""

    groups: tuple[tuple[str, ...], ...]
    level: int
    delay: int
    settles_at: Mapping[str, int]
    """The level of each stream in `groups`, once it has settled."""


def settling_streams(result: Result) -> dict[str, int]:
    """The circuit's streams that settle, each with its level."""
    ramp = tuple(range(result.n))
    circuit, levels = parsed(result.problem).circuit, {ramp: 0, ramp[::-1]: 1}
    return {name: levels[result.sequences[name]] for name in circuit.streams if result.sequences[name] in levels}


def find_ending(result: Result) -> Ending | None:
    settling = settling_streams(result)
    return _ending(parsed(result.problem).circuit, tuple(settling.items())) if settling else None


@functools.lru_cache(maxsize=16)
def _ending(circuit: Circuit, settling: tuple[tuple[str, int], ...]) -> Ending | None:
    levels = dict(settling)
    for flush in range(min(len(circuit.flops), _MAX_FLUSH) + 1):
        level = _fixed_output(circuit, levels, flush)
        if level is not None:
            break
    else:
        return None
    by_size = (group for size in range(1, len(levels)) for group in itertools.combinations(levels, size))
    groups: list[tuple[str, ...]] = []
    for group in itertools.islice(by_size, _MAX_GROUPS_TRIED):
        needed = not any(set(found) <= set(group) for found in groups)
        if needed and _fixed_output(circuit, {name: levels[name] for name in group}, flush) is not None:
            groups.append(group)
    groups = groups or [tuple(levels)]
    used = {name: level for name, level in levels.items() if any(name in group for group in groups)}
    return Ending(tuple(groups), level, flush + circuit.latency, used)


def _fixed_output(circuit: Circuit, levels: Mapping[str, int], flush: int) -> int | None:
    """The output `flush + latency` clocks after the streams reach `levels`, if nothing else has a say in it.

    The streams are taken as unknown again for the last `latency` clocks, since the sequences may have wrapped round.
    """
    state: dict[str, int] = {}
    for clock in range(flush + circuit.latency + 1):
        fixed = _fixed_signals(circuit, {**levels, **state} if clock <= flush else state)
        state = {flop.name: fixed[flop.d] for flop in circuit.flops if flop.d in fixed}
    return fixed.get(circuit.output)


def _fixed_signals(circuit: Circuit, known: Mapping[str, int]) -> dict[str, int]:
    """The signals of one clock that have the same level whatever the sources other than `known` are."""
    free = [name for name in circuit.sources if name not in known]
    rows = 1 << min(len(free), _MAX_ENUMERATED)
    every = (1 << rows) - 1
    levels = ((every, 0), (0, every))
    sources = {name: levels[level] for name, level in known.items()} | dict.fromkeys(free, (every, every))
    for place, name in enumerate(free[:_MAX_ENUMERATED]):
        low = every // ((1 << (1 << place)) + 1)
        sources[name] = low, every ^ low

    def apply(gate: Gate, args: list[_Rails]) -> _Rails:
        match gate.op, args:
            case "wire", [a]:
                return a
            case "not", [a]:
                return a[1], a[0]
            case "and", [a, b]:
                return a[0] | b[0], a[1] & b[1]
            case "or", [a, b]:
                return a[0] & b[0], a[1] | b[1]
            case "xor", [a, b]:
                return a[0] & b[0] | a[1] & b[1], a[0] & b[1] | a[1] & b[0]
            case "mux", [select, a, b]:
                return select[1] & a[0] | select[0] & b[0], select[1] & a[1] | select[0] & b[1]
        return levels[gate.op == "one"]

    signals = circuit.settle(sources, apply)
    return {name: levels.index(rails) for name, rails in signals.items() if rails in levels}
