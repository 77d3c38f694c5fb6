"""Reads with slang what a netlist loses: the top module, the shapes of its ports, and the sensitivity lists."""

import dataclasses
import itertools
import os
import re
import tempfile
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sngrtl.support.errors import InputError, choose, excerpt
from sngrtl.tools import child
from sngrtl.verilog_in.sources import Edit, Sources

MAX_SECONDS = 60
MAX_SCOPES = 50_000

# What commercial simulators accept beyond the standard, and so what people write.
SLANG_OPTIONS = (
    "-j 1 --single-unit --compat vcs --allow-merging-ansi-ports --allow-dup-initial-drivers --timescale 1ns/1ps"
)

Range = tuple[int, int]
"""The two ends of a dimension as they are declared, left and then right."""


@dataclass(frozen=True)
class Shape:
    unpacked: tuple[Range, ...] = ()
    packed: Range | None = None
    """The outermost packed dimension."""

    @property
    def dimensions(self) -> tuple[Range, ...]:
        """Those that an index can select in, from the outermost."""
        return self.unpacked if self.packed is None else (*self.unpacked, self.packed)


@dataclass(frozen=True)
class ShortList:
    """A sensitivity list that leaves out signals which its block reads."""

    position: str
    completion: Edit
    missing: tuple[str, ...]


@dataclass(frozen=True)
class Outline:
    top: str
    legacy: bool
    parameters: tuple[str, ...]
    shapes: Mapping[str, Shape]
    short_lists: tuple[ShortList, ...]
    rewrites: tuple[Edit, ...]
    """Edits that make more files readable: see `joined_edges`, `seeded_initials` and `unused_modules`."""
    redeclared: tuple[Edit, ...]
    """Edits that leave one declaration of each port that has two, since Verilator refuses a second."""
    local: bool
    """Whether a parameter to be set is declared in the body of a module that also has a list of them."""


def slang_parameters(parameters: Mapping[str, str]) -> str:
    return " ".join(f'-G "{name}={value}"' for name, value in parameters.items())


def read_outline(sources: Sources, top: str | None, parameters: Mapping[str, str], ports: Collection[str]) -> Outline:
    """Read the outline, and pass over faults, which Yosys reports. The names in `ports` help to pick the top module."""
    # In a child, because a generate loop can keep it busy for ever.
    for outline in child.messages(_send, sources, top, parameters, ports, stop=child.after(MAX_SECONDS)):
        assert isinstance(outline, Outline)
        return outline
    raise InputError(f"it was not read within the limit of {MAX_SECONDS} s")


def _send(
    send: child.Send, sources: Sources, top: str | None, given: Mapping[str, str], ports: Collection[str]
) -> None:
    os.chdir(tempfile.mkdtemp())  # inside the child's own folder, which is removed with it
    design = _Design(sources)
    if design.faults() and (old := _Design(dataclasses.replace(sources, legacy=True))).faults() < design.faults():
        design, sources = old, dataclasses.replace(sources, legacy=True)
    top = design.top(ports) if top is None else choose("module", top, design.modules())
    if not re.fullmatch(r"[A-Za-z_]\w*", top, re.ASCII):
        raise InputError(f"the module's name {excerpt(top)} is not a plain identifier")
    design = _Design(sources, "--top", top, slang_parameters(given))
    instances = design.compilation.getRoot().topInstances
    if not instances:
        return send(Outline(top, sources.legacy, (), {}, (), (), (), False))
    body = instances[0].body
    declared = {parameter.name: parameter for parameter in body.parameters}
    local = [declared[choose("parameter", name, declared)].isLocalParam for name in given]
    shapes = {port.name: _shape(port.type) for port in body.portList if hasattr(port, "type")}
    rewrites = design.joined_edges(body) + design.seeded_initials(body) + design.unused_modules(top)
    found = design.short_lists(body), rewrites, design.redeclared(body)
    return send(Outline(top, sources.legacy, tuple(declared), shapes, *found, any(local)))


class _Design:
    def __init__(self, sources: Sources, *options: str) -> None:
        import pyslang

        self.sources, self.ast = sources, pyslang.ast
        for name, text in sources.files().items():
            Path(name).write_text(text, encoding="utf-8")
        self.driver: Any = pyslang.driver.Driver()
        self.driver.addStandardArgs()
        self.driver.parseCommandLine(" ".join(["slang", SLANG_OPTIONS, "-DSYNTHESIS", *options, *sources.arguments]))
        self.driver.processOptions()
        self.driver.parseAllSources()
        self.compilation = self.driver.createCompilation()

    def faults(self) -> int:
        return sum(each.isError() for each in self.compilation.getParseDiagnostics())

    def modules(self) -> dict[str, Any]:
        """The syntax tree of each module, by its name."""
        return {each.name: each.syntax for each in self.compilation.getDefinitions() if hasattr(each, "definitionKind")}

    def top(self, wanted: Collection[str]) -> str:
        roots: list[Any] = []
        for root in self.compilation.getRoot().topInstances:  # a test bench has no ports, and holds the design
            inside = [member for member in root.body if isinstance(member, self.ast.InstanceSymbol)]
            roots += [root] if len(root.body.portList) else inside
        ports = {root.definition.name: {port.name for port in root.body.portList} for root in roots}
        names = [name for name in ports if ports[name].issuperset(wanted)] or list(ports) or list(self.modules())
        if len(names) == 1:
            return str(names[0])
        if not names:
            raise InputError(f"no module is found in {', '.join(self.sources.titles.values())}")
        raise InputError(f"name the module with the key `top`; candidates: {', '.join(names)}")

    def short_lists(self, body: Any) -> tuple[ShortList, ...]:
        ast, found = self.ast, []
        for timed, events in self._waiting(body):
            if any(event.edge != ast.EdgeKind.None_ for event in events):
                continue
            written = [each.left.getSymbolReference() for each in _within(timed.stmt, ast.AssignmentExpression)]
            written += [each.symbol for each in _within(timed.stmt, ast.VariableDeclStatement)]
            covered = {each.name for each in written if each is not None} | set(self._read(timed.timing))
            if missing := tuple(name for name in self._read(timed.stmt) if name not in covered):
                span = timed.syntax.timingControl.sourceRange
                edit, line = self._edit(span, "@* "), self.driver.sourceManager.getLineNumber(span.start)
                found.append(ShortList(f"{edit.file}:{line}", edit, missing))
        return tuple(dict.fromkeys(found))

    def joined_edges(self, body: Any) -> tuple[Edit, ...]:
        """Yosys knows an asynchronous reset in a few forms only. Any block may run on the OR of its edges instead,
        which is the clock alone once the reset is over."""
        signs, edits = {self.ast.EdgeKind.PosEdge: "", self.ast.EdgeKind.NegEdge: "~"}, []
        for timed, events in self._waiting(body):
            plain = all(each.edge in signs and isinstance(each.expr, self.ast.NamedValueExpression) for each in events)
            if plain and len(events) > 1:
                either = " | ".join(signs[each.edge] + each.expr.symbol.name for each in events)
                edits.append(self._edit(timed.syntax.timingControl.sourceRange, f"@(posedge ({either}))"))
        return tuple(edits)

    def seeded_initials(self, body: Any) -> tuple[Edit, ...]:
        """Drop `initial q = seed;`. It reads a port before that is driven, so it gives no value to rely on."""
        ast, edits = self.ast, []
        for block in _within(body, ast.ProceduralBlockSymbol):
            if block.procedureKind == ast.ProceduralBlockKind.Initial:
                for each in _within(block.body, ast.AssignmentExpression):
                    read = _within(each.right, ast.NamedValueExpression)
                    if any(value.symbol.kind == ast.SymbolKind.Net for value in read):
                        edits.append(self._edit(each.sourceRange, ""))
        return tuple(edits)

    def unused_modules(self, top: str) -> tuple[Edit, ...]:
        """Drop the modules that the top does not name, even through others: slang would report their faults too."""
        modules, used = self.modules(), [top]
        for name in used:
            used += sorted(modules.keys() & set(re.findall(r"[\w$]+", str(modules[name]))).difference(used))
        return tuple(self._edit(syntax.sourceRange, "") for name, syntax in modules.items() if name not in used)

    def redeclared(self, body: Any) -> tuple[Edit, ...]:
        edits = []
        for inner in _within(body, self.ast.InstanceBodySymbol):
            header = getattr(inner.syntax.header.ports, "ports", ())
            ports = {port.declarator.name.valueText: port for port in header if hasattr(port, "declarator")}
            for each in (each for member in inner.syntax.members for each in getattr(member, "declarators", ())):
                name = each.name.valueText if getattr(each, "initializer", True) is None else ""
                if name in ports and hasattr(inner.find(name), "type"):
                    edits.append(self._edit(each.name.range, f"sngrtl_unused_{name}"))
                    shape = _shape(inner.find(name).type)
                    if shape.packed and "[" not in str(getattr(ports[name].header, "dataType", "[")):
                        sized = "[{}:{}] {}".format(*shape.packed, name)
                        edits.append(self._edit(ports[name].declarator.name.range, sized))
        return tuple(edits)

    def _waiting(self, body: Any) -> Iterator[tuple[Any, list[Any]]]:
        """The statement of each `always` block that has a list of events, with those events."""
        for block in _within(body, self.ast.ProceduralBlockSymbol):
            if block.procedureKind == self.ast.ProceduralBlockKind.Initial:
                continue
            timed = isinstance(block.body, self.ast.TimedStatement)
            if timed and (events := _within(block.body.timing, self.ast.SignalEventControl)):
                yield block.body, events

    def _edit(self, span: Any, text: str) -> Edit:
        manager = self.driver.sourceManager
        start, end = map(manager.getFullyOriginalLoc, (span.start, span.end))
        return Edit(Path(manager.getFileName(start)).name, start.offset, end.offset, text)

    def _read(self, node: Any) -> list[str]:
        symbols = [each.symbol for each in _within(node, self.ast.NamedValueExpression)]
        kinds = (self.ast.SymbolKind.Net, self.ast.SymbolKind.Variable)
        return list(dict.fromkeys(symbol.name for symbol in symbols if symbol.kind in kinds))


def _within(node: Any, kind: type) -> list[Any]:
    import pyslang

    found, scopes = [], itertools.count()

    def look(each: Any) -> Any:
        # slang elaborates what it visits, so a module that holds itself twice would fill the memory.
        if isinstance(each, pyslang.ast.InstanceSymbol | pyslang.ast.GenerateBlockSymbol) and next(scopes) > MAX_SCOPES:
            return pyslang.ast.VisitAction.Interrupt
        if isinstance(each, kind):
            found.append(each)
        unused = isinstance(each, pyslang.ast.GenerateBlockSymbol) and each.isUninstantiated
        return pyslang.ast.VisitAction.Skip if unused else pyslang.ast.VisitAction.Advance

    node.visit(look)
    if next(scopes) > MAX_SCOPES:
        raise InputError(f"it has more than the limit of {MAX_SCOPES} instances and generate blocks")
    return found


def _shape(kind: Any) -> Shape:
    unpacked = []
    while kind.isUnpackedArray:
        unpacked.append((kind.fixedRange.left, kind.fixedRange.right))
        kind = kind.canonicalType.arrayElementType
    return Shape(tuple(unpacked), (kind.fixedRange.left, kind.fixedRange.right) if kind.isPackedArray else None)
