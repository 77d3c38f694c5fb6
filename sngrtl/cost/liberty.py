"""Reads what the estimates need from a Liberty file. The parser on PyPI is under the GPL."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from sngrtl.cost.cells import NOT_STATE, STATE, Cell, Curve, Library, Logic, Pin, parse_logic
from sngrtl.errors import InputError, excerpt, located
from sngrtl.files import MEGABYTE, PathLike, read_text

MAX_FILE = 512 * MEGABYTE
_TOKEN = re.compile(r'/\*.*?\*/|//[^\n]*|"[^"]*"|[(){}:;,\n]|[^\s(){}:;,"\\]+|\\\s*\n', re.DOTALL)
_PREFIXES = {"": 1.0, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}


@dataclass
class _Group:
    kind: str
    names: list[str]
    values: dict[str, list[str]] = field(default_factory=dict)
    groups: list["_Group"] = field(default_factory=list)

    def all(self, *kinds: str) -> list["_Group"]:
        return [group for group in self.groups if group.kind in kinds]

    def text(self, key: str, default: str = "") -> str:
        return " ".join(self.values.get(key, [default]))

    def numbers(self, key: str) -> list[float]:
        try:
            return [float(word) for word in re.findall(r"[^\s,\\]+", self.text(key))]
        except ValueError:
            raise InputError(f"{key}: {excerpt(self.text(key))} is not numeric") from None

    def number(self, key: str, default: float = 0.0) -> float:
        return [*self.numbers(key), default][0]


def read_liberty(path: PathLike) -> Library:
    text = read_text(path, MAX_FILE)
    with located(path):
        libraries = _parse(text).all("library")
        if not libraries or not libraries[0].all("cell"):
            raise InputError("not a Liberty file: it has no library with cells")
        cells = _Cells(libraries[0])
        return Library("".join(libraries[0].names), cells, cells.voltage, text)


def _parse(text: str) -> _Group:
    stack = [_Group("", [])]
    statement: list[str] = []
    closed: _Group | None = None  # `name(arguments)`, which is a group if a brace comes next
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token.startswith(("/*", "//", "\\")) or token == "," or (token == "\n" and statement[1:2] != [":"]):
            continue
        if closed and token != "{":
            stack[-1].values[closed.kind] = closed.names
        if token == "{":
            if closed is None:
                raise InputError(f"line {text.count(chr(10), 0, match.start()) + 1}: a brace follows no group's name")
            stack[-1].groups.append(closed)
            stack.append(closed)
        closed = None
        if token == ")" and statement[1:2] == ["("]:
            closed, statement = _Group(statement[0], statement[2:]), []
        elif token in (";", "\n", "{", "}"):
            if statement[1:2] == [":"]:
                stack[-1].values[statement[0]] = statement[2:]
            if token == "}" and len(stack) > 1:
                stack.pop()
            statement = []
        else:
            statement.append(token.strip('"'))
    if len(stack) > 1:
        raise InputError(f"the file ends inside the group {stack[-1].kind} {excerpt(' '.join(stack[-1].names))}")
    return stack[0]


def _unit(text: str, base: str) -> float:
    match = re.fullmatch(rf"(\d+\.?\d*)\s*([munpf]?){base}", text.strip(), re.IGNORECASE)
    if not match:
        raise InputError(f"cannot read the unit {excerpt(text)}")
    return float(match[1]) * _PREFIXES[match[2].lower()]


class _Cells(Mapping[str, Cell]):
    """Converts a cell when it is first asked for, since a design uses few of a library's."""

    def __init__(self, library: _Group) -> None:
        self.library = library
        self.groups = {"".join(cell.names): cell for cell in library.all("cell")}
        self.templates = {(t.kind, "".join(t.names)): t for t in library.all("lu_table_template", "power_lut_template")}
        self.farad = _unit(library.text("capacitive_load_unit", "1pf"), "f")
        self.second = _unit(library.text("time_unit", "1ns"), "s")
        self.watt = _unit(library.text("leakage_power_unit", "1nW"), "W")
        volt = _unit(library.text("voltage_unit", "1V"), "V")
        self.joule = self.farad * volt**2
        corners = [
            c for c in library.all("operating_conditions") if c.names == [library.text("default_operating_conditions")]
        ]
        self.voltage = volt * (corners[0].number("voltage") if corners else library.number("nom_voltage"))
        self.converted: dict[str, Cell] = {}

    def __len__(self) -> int:
        return len(self.groups)

    def __iter__(self) -> Iterator[str]:
        return iter(self.groups)

    def __getitem__(self, name: str) -> Cell:
        if name not in self.converted:
            with located(f"the library's cell {name}"):
                self.converted[name] = self._cell(self.groups[name])
        return self.converted[name]

    def _cell(self, cell: _Group) -> Cell:
        flop = next(iter(cell.all("ff")), None)
        names = dict(zip(flop.names, (STATE, NOT_STATE), strict=False)) if flop else {}
        pins = {name: self._pin(pin, names) for pin in cell.all("pin") for name in pin.names}
        states = [state.number("value") for state in cell.all("leakage_power")]
        leakage = cell.number(
            "cell_leakage_power",
            float(np.mean(states or [self.library.number("default_cell_leakage_power")])),
        )
        following: Logic | None = None
        if flop:
            parts = flop.text("next_state", "0"), flop.text("preset", "0"), flop.text("clear", "0")
            following = parse_logic("(({}) | ({})) & !({})".format(*parts), names)
        return Cell(pins, cell.number("area"), leakage * self.watt, following)

    def _pin(self, pin: _Group, names: Mapping[str, str]) -> Pin:
        def curves(outer: str, tables: tuple[str, ...], template: str, unit: float) -> list[tuple[str, Curve]]:
            return [
                (arc.text("related_pin"), self._curve(table, template, unit))
                for arc in pin.all(outer)
                for table in arc.all(*tables)
            ]

        is_output = pin.text("direction") == "output"
        return Pin(
            capacitance=0.0 if is_output else pin.number("capacitance") * self.farad,
            function=parse_logic(pin.text("function", "0"), names) if is_output else None,
            energy=curves("internal_power", ("rise_power", "fall_power", "power"), "power_lut_template", self.joule),
            slew=curves("timing", ("rise_transition", "fall_transition"), "lu_table_template", self.second),
        )

    def _curve(self, table: _Group, kind: str, unit: float) -> Curve:
        template = self.templates.get((kind, "".join(table.names)), _Group("", []))
        axes = [
            (
                "capacitance" in template.text(f"variable_{k}"),
                table.numbers(f"index_{k}") or template.numbers(f"index_{k}"),
            )
            for k in (1, 2, 3)
            if f"variable_{k}" in template.values
        ]
        values = np.array(table.numbers("values")) * unit
        if values.size != np.prod([len(index) for _, index in axes]):
            raise InputError(f"a {table.kind} table does not match its indices")
        values = values.reshape([len(index) for _, index in axes])
        if len(axes) == 3:
            values, axes = values[..., 0], axes[:2]  # the load on another output
        by_load = dict(axes)
        if len(by_load) < len(axes):
            values, axes = values[:, 0], axes[:1]
            by_load = dict(axes)
        slews, loads = by_load.get(False, [0.0]), by_load.get(True, [0.0])
        values = (values.T if axes and axes[0][0] else values).reshape(len(slews), len(loads))
        return Curve([slew * self.second for slew in slews], [load * self.farad for load in loads], values)
