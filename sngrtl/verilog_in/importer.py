"""Reads a user's Verilog or SystemVerilog module into circuit text: as a problem's circuit, or as a generator."""

import dataclasses
import re
import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from sngrtl.logic.circuit import MAX_GATES
from sngrtl.logic.elements import Index
from sngrtl.support.errors import InputError, InputWarning, choose, unknown
from sngrtl.verilog_in.clocking import Control, LoosePort, find_clocking
from sngrtl.verilog_in.counters import is_up_counter
from sngrtl.verilog_in.elaboration import elaborate
from sngrtl.verilog_in.graph import statements
from sngrtl.verilog_in.netlist import ImportedNetlist
from sngrtl.verilog_in.options import Options, from_line, from_table
from sngrtl.verilog_in.outline import Outline, read_outline
from sngrtl.verilog_in.ports import (
    BEFORE_THE_COUNTER,
    Feed,
    PortBit,
    Wiring,
    outputs_in_ports,
    stream_outputs,
    wire,
    word_output,
)
from sngrtl.verilog_in.sources import Sources, gather
from sngrtl.verilog_in.unknowns import refuse_reachable, without

MAX_WORD = 32


@dataclass(frozen=True)
class Imported:
    """The circuit text, and all that is needed to simulate the source in the way that it was read."""

    text: str
    sources: Sources
    outline: Outline
    parameters: Mapping[str, str]
    widths: Mapping[str, int]
    """The width of every port."""
    feeds: Mapping[str, list[Feed]]
    """What drives the bits of each input port but the clock and the reset."""
    output_bits: Sequence[PortBit]
    """One for each of a circuit's outputs, in the problem's order, or those of a generator's word from the lowest."""
    clock: Control | None
    reset: Control | None
    reset_clocks: int
    unreset: Mapping[str, Mapping[int, int]]
    """For each register that the reset leaves alone: those bits of it, and what they are taken to start at."""

    @property
    def generator_name(self) -> str:
        """The text that `sngrtl.generators.names` reads as a `Logic` generator."""
        return f"logic:module={self.outline.top},width={len(self.output_bits)},text={self.text}"


@dataclass(frozen=True)
class Origins:
    """The Verilog behind a problem: its circuit's, and that of the generators that its streams are pinned to."""

    circuit: Imported | None
    generators: Mapping[str, Imported]


@dataclass(frozen=True)
class Signals:
    """The names in a problem that a module's ports are matched with."""

    streams: Sequence[str]
    words: Sequence[str]
    outputs: Sequence[str]
    windows: Mapping[str, Index]
    """The shape of each stream that is read by its elements."""
    spare: Collection[str]
    """The streams that need no port."""


def import_circuit(source: object, folder: Path, signals: Signals) -> Imported:
    """Import the module that a problem file's `verilog` key names. Its files are relative to `folder`."""
    options, names = from_table(source), [*signals.streams, *signals.words]
    module = _Module(folder, options, [*(options.ports or names), *options.tie])
    shapes = module.outline.shapes
    wiring = Wiring(signals.streams, signals.words, signals.windows)
    ports: dict[str, object] = {name: name for name in names if name in module.inputs}
    ports |= {port: given for port, given in options.ports.items() if port not in module.outputs}
    feeds = wire(wiring, {"ports": ports, "tie": options.tie}, module.inputs, shapes)
    for name in names:
        if name not in wiring.used and name not in signals.spare:
            raise InputError(f"{unknown('input port', name, module.inputs)}; or give {name!r} a port in `ports`")
    listed = outputs_in_ports(options.ports, module.outputs, shapes)
    if listed and options.output is not None:
        raise InputError("name the outputs in `output` or in `ports`, and not in both")
    bits = stream_outputs(signals.outputs, listed or options.output, module.outputs, shapes)
    try:
        outputs = dict(zip(signals.outputs, bits, strict=True))
        return module.convert(feeds, outputs, wiring.notes, [*names, *outputs], word=False)
    except LoosePort as loose:
        raise InputError(
            f"the input port {loose.args[0]!r} is not accounted for: "
            "list it in `inputs`, `constants`, `words`, `ports` or `tie`, or name it as `reset`"
        ) from None


def import_generator(source: object, folder: Path) -> Imported:
    """Import a module with no stream and one output word. The text's outputs are `q0`, `q1`..., from the lowest bit."""
    options, numbers = from_line(source) if isinstance(source, str) else (from_table(source), {})
    if options.ports:
        raise InputError("ports: a generator takes no stream")
    module = _Module(folder, options, list(options.tie), numbers)
    feeds = wire(Wiring((), ()), {"tie": module.options.tie}, module.inputs, module.outline.shapes)
    try:
        bits = word_output(module.options.output, module.outputs, module.outline.shapes)[-MAX_WORD:]
        return module.convert(feeds, {f"q{place}": bit for place, bit in enumerate(bits)}, [], [], word=True)
    except LoosePort as loose:
        port = loose.args[0]
        example = f"tie = {{ {port} = 1 }}"
        if isinstance(source, str):
            example = f"{source}{':' if source == options.file[0] else ','}{port}=1"
        raise InputError(f"the input port {port!r} is not accounted for: give it a value, as in {example}") from None


class _Module:
    def __init__(
        self, folder: Path, options: Options, ports: Collection[str], numbers: Mapping[str, int] | None = None
    ) -> None:
        """The names in `ports` help to pick the top module. Each of `numbers` sets a parameter or ties a port."""
        sources = gather(folder, options.file, options.include, options.macros())
        outline = read_outline(sources, options.top, options.literals(), ports)
        if numbers:
            for name in numbers:
                choose("parameter or port", name, [*outline.parameters, *outline.shapes])
            tie = {name: value for name, value in numbers.items() if name in outline.shapes}
            parameters = {name: value for name, value in numbers.items() if name not in tie}
            options = dataclasses.replace(options, tie=tie, parameters=parameters)
            if parameters:
                outline = read_outline(sources, outline.top, options.literals(), ports)
        self.options, self.outline = options, outline
        self.sources = dataclasses.replace(sources, legacy=outline.legacy)
        self.netlist = ImportedNetlist(elaborate(self.sources, outline, options.literals()), self.sources)
        self.inputs = {name: len(bits) for name, bits in self.netlist.inputs.items()}
        self.outputs = {name: len(bits) for name, bits in self.netlist.outputs.items()}

    def convert(
        self,
        feeds: Mapping[str, list[Feed]],
        outputs: Mapping[str, PortBit],
        notes: list[str],
        taken: list[str],
        *,
        word: bool,
    ) -> Imported:
        """Write the logic cone of `outputs` as circuit text, whose own signals avoid the names that are `taken`."""
        netlist, options = self.netlist, self.options
        leaves = {feed: netlist.graph.leaf() for each in feeds.values() for feed in each if isinstance(feed, str)}
        fed = {
            leaf: leaves[feed] if isinstance(feed, str) else feed
            for name in feeds
            for leaf, feed in zip(netlist.inputs[name], feeds[name], strict=True)
        }
        free = [name for name in self.inputs if name not in feeds]
        roots = netlist.read(netlist.outputs[port][place] for port, place in outputs.values())
        clocking = find_clocking(netlist, roots, fed, free, options)
        doubts = refuse_reachable(clocking.machine, netlist.unknowns)
        machine, prefix = without(clocking.machine, netlist.unknowns), "n"
        while any(re.fullmatch(rf"{prefix}\d+", name) for name in taken):
            prefix += "n"
        named = dict(zip(outputs, machine.outputs, strict=True))
        names = {leaf: feed for feed, leaf in leaves.items()}
        lines = statements(netlist.graph, named, names, machine.nexts, machine.starts, prefix)
        if len(lines) > MAX_GATES:
            raise InputError(f"the circuit has more than the limit of {MAX_GATES} gates")
        for port in dict.fromkeys(bit.port for bit in outputs.values()):
            if not word and is_up_counter(netlist, port, fed):
                doubts.append(f"{port!r} is a counter, and one bit of a count is not its stream: {BEFORE_THE_COUNTER}")
        for note in dict.fromkeys([*notes, *clocking.notes, *self._short_lists(), *doubts]):
            warnings.warn(note, InputWarning, stacklevel=2)
        controls = [control.port for control in (clocking.clock, clocking.reset) if control]
        idle: dict[str, list[Feed]] = {name: [0] * self.inputs[name] for name in free if name not in controls}
        return Imported(
            text=("; " if word else "\n").join(lines),
            sources=self.sources,
            outline=self.outline,
            parameters=options.literals(),
            widths=self.inputs | self.outputs,
            feeds={**feeds, **idle},
            output_bits=tuple(outputs.values()),
            clock=clocking.clock,
            reset=clocking.reset,
            reset_clocks=clocking.reset_clocks,
            unreset=clocking.unreset,
        )

    def _short_lists(self) -> list[str]:
        return [
            f"{self.sources.translate(each.position)}: the sensitivity list leaves out "
            f"{', '.join(map(repr, each.missing))}. It is read as @*, as synthesis reads it, and a simulator may differ"
            for each in self.outline.short_lists
        ]
