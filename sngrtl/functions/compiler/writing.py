"""Writes the circuit that one genome chooses as circuit text, and lists its blocks."""

import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from sngrtl.functions.blueprint import Blueprint, copy_stem, unused_names
from sngrtl.functions.compiler.kinds import BIT, CHOICE, FLOP, LOW, MUX, SECOND_PASS, STREAM, WIRE
from sngrtl.functions.compiler.netlist import Block, ChoiceNetlist, Gene, NetlistNode, Shift
from sngrtl.functions.compiler.sources import COUNTER, ON_A_COPY, Source, Sources
from sngrtl.functions.compiler.spelling import spelled
from sngrtl.functions.compiler.values import Value
from sngrtl.functions.gate_text import MOST_SPACES, ZERO_TERM, Term, mux_term
from sngrtl.generators.models import Generator, Ramp
from sngrtl.logic.circuit import TICK
from sngrtl.logic.digits import REST, TOP
from sngrtl.logic.elements import array_of, element, index_of
from sngrtl.problem.problem import RESERVED

_PLAIN_NAME = re.compile(r"(?!seq_|stream_)[A-Za-z][A-Za-z0-9_]*")


class _Chosen:
    """The netlist without its choices. A wire is left only for each block that has logic, and for each shift."""

    def __init__(self, source: ChoiceNetlist, roots: Iterable[int], choices: Mapping[Gene, int]) -> None:
        self._source, self._choices, self._literals = source, choices, {0: LOW}
        self.netlist, self.blocks, self.takes_second_pass = ChoiceNetlist(), dict[int, Block](), False
        numbers = source.cone(roots, self._read_by)
        for number in numbers:
            self._literals[number] = self._copy(source.nodes[number])
        for number in numbers:
            if source.nodes[number].kind == FLOP:
                self.netlist.drive(self._literals[number], self.literal(source.nodes[number].inputs[1]))

    def literal(self, original: int) -> int:
        return self._literals[original >> 1] ^ original & 1

    def _read_by(self, node: NetlistNode) -> tuple[int, ...]:
        if node.kind == CHOICE:
            return (node.inputs[self._choices[node.detail]],)
        return (node.detail.base,) if isinstance(node.detail, Shift) else node.inputs

    def _copy(self, node: NetlistNode) -> int:
        netlist = self.netlist
        if node.kind in (STREAM, BIT):
            return netlist.add(node.kind, (), node.detail)
        if not node.inputs:
            return LOW
        first = self.literal(self._read_by(node)[0])
        if node.kind == MUX:
            return netlist.mux(*map(self.literal, node.inputs))
        if node.kind == FLOP:
            return netlist.flop(first)
        if isinstance(node.detail, Block):
            return self._block(node, first)
        if isinstance(node.detail, Shift) and node.detail.offset:
            return netlist.add(WIRE, [first], node.detail.offset)
        self.takes_second_pass |= node.kind == SECOND_PASS
        return first

    def _block(self, node: NetlistNode, literal: int) -> int:
        block: Block = node.detail
        if self.netlist.nodes[literal >> 1].kind in (MUX, FLOP):
            wire = self.netlist.add(WIRE, [literal])
            self.blocks.setdefault(wire >> 1, block._replace(form=self._form(node)))
            return wire
        inner = self.blocks.get(literal >> 1)
        if inner and block.name and not inner.name and not literal & 1:
            operation = inner.operation if block.operation in ("sum", "scaling") else block.operation
            self.blocks[literal >> 1] = block._replace(operation=operation, form=inner.form)
        return literal

    def _form(self, wire: NetlistNode) -> str:
        """The labels of the choices inside a block."""
        nodes = self._source.nodes
        own = self._source.cone(wire.inputs, lambda node: () if node.kind == WIRE else self._read_by(node))
        genes = [nodes[number].detail for number in reversed(own) if nodes[number].kind == CHOICE]
        labels = [gene.labels[self._choices[gene]].partition("|")[0] for gene in genes if gene.labels]
        return "; ".join(dict.fromkeys(filter(None, [wire.detail.form, *labels])))


class Writer:
    """`generator_of` gives the generator of each sequence."""

    def __init__(
        self,
        sources: Sources,
        outputs: Mapping[str, int],
        choices: Mapping[Gene, int],
        generator_of: Callable[[Source], Generator],
    ) -> None:
        self._sources, self._generator_of = sources, generator_of
        self._chosen = chosen = _Chosen(sources.netlist, outputs.values(), choices)
        self._outputs = {name: chosen.literal(literal) for name, literal in outputs.items()}
        self._nodes, self._live = chosen.netlist.nodes, chosen.netlist.cone(self._outputs.values())
        self._taken = {*RESERVED, "mux", "dff", TOP, REST, *sources.own, *outputs}
        self._names = self._name_blocks()
        self._sequences = self._name_sequences()
        self._terms: dict[int, Term] = {0: ZERO_TERM}
        self._lines: list[tuple[float, str]] = []
        """Each line, after the number of the block that it is part of."""

    def blueprint(self, rewritten: str) -> Blueprint:
        generators: dict[str, Generator] = {name: own.fixed or Ramp() for name, own in self._sources.own.items()}
        generators |= {name: self._generator_of(source) for source, name in self._sequences.items()}
        named = self._sequences.items()
        return Blueprint(
            circuit=self._text(),
            copies={name: source.input for source, name in named if source.input and source.input != name},
            generators=generators,
            words=tuple(name for source, name in named if not source.input),
            latency=self._sources.n if self._chosen.takes_second_pass else 0,
            rewritten=rewritten,
            blocks=tuple(self._described(number) for number in self._names),
        )

    def _new_name(self, stem: str, first: int = 1) -> str:
        name = next(unused_names(stem, self._taken, first))
        self._taken.add(name)
        return name

    def _name_blocks(self) -> dict[int, str]:
        blocks = {number: self._chosen.blocks[number] for number in self._live if number in self._chosen.blocks}
        names = {literal >> 1: name for name, literal in reversed(self._outputs.items()) if not literal & 1}
        for number, block in reversed(blocks.items()):
            if number not in names and block.name not in self._taken and _PLAIN_NAME.fullmatch(block.name or ""):
                names[number] = str(block.name)
                self._taken.add(names[number])
        for number, block in blocks.items():
            if number not in names:
                has_name = _PLAIN_NAME.fullmatch(block.name or "")
                names[number] = (
                    self._new_name(f"{block.name}_", 2) if has_name else self._new_name(block.operation.split()[0])
                )
        return {number: names[number] for number in blocks}

    def _name_sequences(self) -> dict[Source, str]:
        """An input whose own sequence is neither read nor pinned gives its name to its first copy."""
        nodes = (self._nodes[number] for number in self._live)
        read = dict.fromkeys(node.detail[1] for node in nodes if node.kind in (STREAM, BIT))
        free = {name for name, own in self._sources.own.items() if own not in read and not own.fixed}
        names = {}
        for source in read:
            if source.input is None:
                names[source] = TICK if source is COUNTER else self._new_name("r")
            elif source is self._sources.own[source.input] or source.input in free:
                names[source] = source.input
                free.discard(source.input)
            else:
                names[source] = self._new_name(f"{copy_stem(source.input)}_", 2)
        names.pop(COUNTER, None)
        return names

    def _logic_of(self, number: int) -> list[int]:
        """The nodes of a block, and those that it reads."""
        roots = self._nodes[number].inputs
        return self._chosen.netlist.cone(roots, lambda node: () if node.kind == WIRE else node.inputs)

    def _whole_name(self, number: int) -> str:
        """The name of a wire, or of the bitstream that a node is, or is a part of."""
        kind, _, detail = self._nodes[number]
        if kind != STREAM:
            return self._terms[number].text
        return element(self._sequences.get(detail.source, array_of(detail.operand)), index_of(detail.operand))

    def _term(self, literal: int) -> Term:
        return ~self._terms[literal >> 1] if literal & 1 else self._terms[literal >> 1]

    def _text(self) -> str:
        """A line for each block and flip-flop, and for each gate that is read twice or would make a line too long."""
        nodes, end = self._nodes, len(self._nodes)
        owners = {number: block for block in reversed(self._names) for number in self._logic_of(block)}
        read = ({literal >> 1 for literal in nodes[number].inputs} for number in self._live)
        readers = Counter(itertools.chain(*read, (literal >> 1 for literal in self._outputs.values())))
        drivers = {nodes[block].inputs[0] >> 1 for block in self._names}
        for number in self._live:
            kind, inputs, detail = nodes[number]
            owner = owners.get(number, end)
            stem = f"{copy_stem(self._names[owner])}_" if owner in self._names else ""
            if kind == STREAM:
                stream = self._whole_name(number)
                self._terms[number] = Term(detail.part.text(stream) if detail.part else stream)
            elif kind == BIT:
                self._terms[number] = Term(f"{self._sequences.get(detail[1], TICK)}[{detail[0]}]")
            elif kind == FLOP:
                self._terms[number] = Term(self._new_name(f"{stem}q"))
            elif kind == WIRE and detail:
                self._terms[number] = self._shifted(number, owner)
            elif kind == WIRE:
                self._terms[number] = self._assigned(self._names[number], self._term(inputs[0]), number + 0.5)
            elif kind == MUX:
                term = mux_term(*map(self._term, inputs))
                is_long = term.text.count(" ") > MOST_SPACES and number not in drivers
                if readers[number] > 1 or is_long:
                    term = self._assigned(self._new_name(f"{stem}w"), term, owner)
                self._terms[number] = term
        for number in self._live:
            if nodes[number].kind == FLOP:
                initial, following = nodes[number].inputs
                arguments = self._term(following).spelled() + (", init=1" if initial else "")
                self._assigned(self._terms[number].text, Term(f"dff({arguments})"), owners.get(number, end))
        for name, literal in self._outputs.items():
            if self._term(literal) != Term(name):
                self._assigned(name, self._term(literal), end + 1)
        return "".join(line for _, line in sorted(self._lines, key=lambda each: each[0]))

    def _assigned(self, name: str, term: Term, place: float) -> Term:
        self._lines.append((place, f"{name} = {term.spelled()}\n"))
        return Term(name)

    def _shifted(self, number: int, owner: int) -> Term:
        _, (base,), offset = self._nodes[number]
        term, logic = self._term(base), (self._nodes[each] for each in self._chosen.netlist.cone([base]))
        if not any(node.kind == STREAM and index_of(node.detail.operand) for node in logic):
            return term
        if not term.text.isidentifier():
            term = self._assigned(self._new_name("w"), term, owner)
        return term._replace(text=element(term.text, offset))

    def _named_values(self, number: int) -> dict[Value, str]:
        """The values of the blocks before this one, by the blocks' names."""
        blocks = self._chosen.blocks
        return {value: name for each, name in self._names.items() if each < number and (value := blocks[each].value)}

    def _described(self, number: int) -> dict[str, Any]:
        block = self._chosen.blocks[number]
        read = [each for each in self._logic_of(number) if self._nodes[each].kind in (STREAM, WIRE)]
        sources = [self._nodes[each].detail[1] for each in read if self._nodes[each].kind == STREAM]
        # A copy that took its input's name is no copy any more.
        reads_copy = any(self._sequences.get(source) != source.input for source in sources)
        labels = [label for label in block.form.split("; ") if label != ON_A_COPY or reads_copy]
        return {
            "name": self._names[number],
            "operation": block.operation,
            **({"formula": spelled(block.value, self._named_values(number))} if block.value else {}),
            "form": "; ".join(labels) or "plain gates",
            "range": [float(f"{end:.10g}") for end in block.range],
            "inputs": list(dict.fromkeys(map(self._whole_name, read))),
        }
