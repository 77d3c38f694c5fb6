"""Reads what the estimates need from a cell library, which may be several Liberty files."""

import os
import re
import warnings
from collections import ChainMap, Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from statistics import fmean

import numpy as np

from sngrtl.cost.cells import FALL, NOT_STATE, RISE, STATE, Cell, Curve, Library, Logic, Pin, TimingArc, parse_logic
from sngrtl.cost.liberty_rewriting import in_common_forms
from sngrtl.cost.liberty_syntax import Group, parse, plain
from sngrtl.cost.liberty_tables import DELAY_TEMPLATE, POWER_TEMPLATE, Tables
from sngrtl.support.errors import InputError, InputWarning, excerpt, located
from sngrtl.support.files import MEGABYTE, PathLike, read_text

MAX_FILE = 512 * MEGABYTE
_PREFIXES = {"": 1.0, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}
_ZERO = Curve([0.0], [0.0], [[0.0]])
_NEEDS = {
    "inverter": "an inverter",
    "gate": "a two-input AND, OR, NAND or NOR gate",
    "flop": "a D flip-flop",
    "asynchronous": "a flip-flop with an asynchronous reset",
}


def read_liberty(paths: PathLike | Iterable[PathLike]) -> Library:
    """Read a library. Several files are its parts at one corner, as ASAP7's are, and any may be gzipped."""
    parts: list[_Cells] = []
    seen = set()
    for path in [paths] if isinstance(paths, str | os.PathLike) else paths:
        text = plain(read_text(path, MAX_FILE))
        if text in seen:
            continue
        seen.add(text)
        with located(path):
            libraries = [library for library in parse(text).all("library") if library.all("cell")]
            if not libraries:
                raise InputError("not a Liberty file: it has no library with cells")
            for library in libraries:
                rewritten = in_common_forms(library, text)
                if rewritten == text[library.start : library.end]:
                    cells = _Cells(library, text, path)
                else:
                    cells = _Cells(parse(rewritten).groups[0], rewritten, path)
                for earlier in parts:
                    cells.check_fits(earlier)
                parts.append(cells)
    if not parts:
        raise InputError("no Liberty file is given")
    name = " + ".join("".join(part.library.names) for part in parts)
    if not parts[0].voltage:
        message = f"the library {name} states no supply voltage, so energy leaves out the switching of loads"
        warnings.warn(f"{message}: give it a nom_voltage", InputWarning, stacklevel=2)
    roles = frozenset(role for part in parts for cell in part.groups.values() for role in _roles(cell))
    return Library(name, ChainMap(*parts), parts[0].voltage, _joined(parts), roles)  # type: ignore[arg-type]


def check_cells(library: Library, *, asynchronous: bool = False) -> None:
    """Refuse a library that a design cannot be mapped to. Lacking an inverter, ABC would leave them all out."""
    needed = [role for role in _NEEDS if asynchronous or role != "asynchronous"]
    if lacking := [_NEEDS[role] for role in needed if role not in library.roles]:
        raise InputError(
            f"the library {library.name} lacks {', and '.join(lacking)}. Cells marked dont_use do not count. "
            "If it comes as several files, give each with a --liberty of its own"
        )


def _roles(cell: Group) -> Iterator[str]:
    """The keys of `_NEEDS` that the cell meets. A two-input gate is one whose truth table has an odd count of ones."""
    if cell.text("dont_use").lower() == "true" or cell.all("latch"):
        return
    for flop in cell.all("ff"):
        yield "flop"
        if flop.text("clear") or flop.text("preset"):
            yield "asynchronous"
        return
    inputs = [name for pin in cell.all("pin") if pin.text("direction") == "input" for name in pin.names]
    outputs = [pin for pin in cell.all("pin") if pin.text("direction") == "output"]
    if len(inputs) in (1, 2) and len(outputs) == 1 and not outputs[0].text("three_state"):
        try:
            function = parse_logic(outputs[0].text("function"))
        except InputError:
            return
        table = function(dict(zip(inputs, (0b1010, 0b1100), strict=False))) & 0b1111
        if len(inputs) == 1 and table == 0b0101:
            yield "inverter"
        elif table.bit_count() % 2:
            yield "gate"


def _joined(parts: list["_Cells"]) -> str:
    """Join the parts into the text of one library. Given several, ABC maps by their order, and can lose cells."""
    first, added = parts[0], []
    for number, part in enumerate(parts[1:], 2):
        templates = [group for group in part.library.groups if group.kind.endswith("_template")]
        types = {tuple(group.names) for earlier in parts[: number - 1] for group in earlier.library.all("type")}
        groups = [*templates, *(group for group in part.library.all("type") if tuple(group.names) not in types)]
        text = "\n".join(part.text[group.start : group.end] for group in [*groups, *part.groups.values()])
        # Each file has templates of its own, often under the same names.
        if names := "|".join(re.escape("".join(template.names)) for template in templates):
            text = re.sub(rf"""(\(\s*"?(?:{names}))(?="?\s*\)\s*\{{)""", rf"\1_of_file{number}", text)
        added.append(text + "\n")
    return first.text[first.library.start : first.library.end - 1] + "\n" + "".join(added) + "}\n"


def _unit(text: str, base: str) -> float:
    """The size of a unit such as "10ps", whose `base` is "s"."""
    match = re.fullmatch(rf"(\d+\.?\d*)\s*([munpf]?){base}", text.strip(), re.IGNORECASE)
    if not match:
        raise InputError(f"cannot read the unit {excerpt(text)}")
    return float(match[1]) * _PREFIXES[match[2].lower()]


def _supply(library: Group) -> float:
    """The supply voltage in the library's unit, from the first place that states one, or else 0."""
    corners = library.all("operating_conditions")
    default = [corner for corner in corners if corner.names == [library.text("default_operating_conditions")]]
    stated = [corner.number("voltage") for corner in default]
    stated += [library.number("nom_voltage"), _main_rail(library)]
    if len(corners) == 1:
        stated.append(corners[0].number("voltage"))
    return next((voltage for voltage in stated if voltage), 0.0)


def _main_rail(library: Group) -> float:
    """The voltage that `voltage_map` gives the rail which powers most cells, or else its highest."""
    words = library.values.get("voltage_map", [])
    rails = Group("", [], {name: [voltage] for name, voltage in zip(words[::2], words[1::2], strict=False)})
    supply_pins = [pin for cell in library.all("cell") for pin in cell.all("pg_pin")]
    uses = Counter(pin.text("voltage_name") for pin in supply_pins if pin.text("pg_type") == "primary_power")
    main = max(rails.values, key=lambda name: (uses[name], rails.number(name)), default="")
    return rails.number(main)


class _Cells(Mapping[str, Cell]):
    """The cells of one `library` group. Each is converted when it is first asked for, since a design uses few."""

    def __init__(self, library: Group, text: str, path: PathLike) -> None:
        self.library, self.text, self.path = library, text, path
        self.groups = {"".join(cell.names): cell for cell in library.all("cell")}
        self.tables = Tables(library)
        self.farad = _unit(library.text("capacitive_load_unit", "1pf"), "f")
        self.second = _unit(library.text("time_unit", "1ns"), "s")
        self.watt = _unit(library.text("leakage_power_unit", "1nW"), "W")
        volt = _unit(library.text("voltage_unit", "1V"), "V")
        self.joule = self.farad * volt**2
        self.voltage = volt * _supply(library)
        self.converted: dict[str, Cell] = {}

    def check_fits(self, other: "_Cells") -> None:
        """Refuse two parts that cannot be of one library at one corner."""
        if shared := next((name for name in self.groups if name in other.groups), None):
            raise InputError(f"the cell {excerpt(shared)} is in {other.path} too: give the files of one corner")
        if not np.isclose(self.voltage, other.voltage):
            raise InputError(
                f"it is for {self.voltage:g} V, and {other.path} for {other.voltage:g} V: give the files of one corner"
            )
        if not np.allclose([self.farad, self.second], [other.farad, other.second], atol=0):
            raise InputError(f"its units of time or capacitance are not those of {other.path}")

    def __len__(self) -> int:
        return len(self.groups)

    def __contains__(self, name: object) -> bool:
        return name in self.groups

    def __iter__(self) -> Iterator[str]:
        return iter(self.groups)

    def __getitem__(self, name: str) -> Cell:
        if name not in self.converted:
            with located(f"the library's cell {name}"):
                self.converted[name] = self._cell(self.groups[name])
        return self.converted[name]

    def _cell(self, cell: Group) -> Cell:
        flop = next(iter(cell.all("ff")), None)
        names = dict(zip(flop.names, (STATE, NOT_STATE), strict=False)) if flop else {}
        pins = {name: self._pin(pin, names) for pin in cell.all("pin") for name in pin.names}
        leakage = cell.number("cell_leakage_power", self._leakage(cell))
        next_state: Logic | None = None
        if flop:
            parts = flop.text("next_state", "0"), flop.text("preset", "0"), flop.text("clear", "0")
            next_state = parse_logic("(({}) | ({})) & !({})".format(*parts), names)
        return Cell(pins, cell.number("area"), leakage * self.watt, next_state)

    def _leakage(self, cell: Group) -> float:
        """A cell's leakage is the mean over its states, summed over its supply rails."""
        rails = defaultdict(list)
        for state in cell.all("leakage_power"):
            rails[state.text("related_pg_pin")].append(state)
        if len(rails) > 1:
            rails.pop("", None)  # a figure for no rail in particular is the sum of the others
        means = [
            fmean(state.number("value") for state in [each for each in states if each.text("when")] or states)
            for states in rails.values()
        ]
        return sum(means) if means else self.library.number("default_cell_leakage_power")

    def _pin(self, pin: Group, names: Mapping[str, str]) -> Pin:
        is_output = pin.text("direction") == "output"
        return Pin(
            capacitance=0.0 if is_output else self._capacitance(pin) * self.farad,
            function=parse_logic(pin.text("function", "0"), names) if is_output else None,
            energy=self._energy(pin),
            arcs=[arc for timing in pin.all("timing") for arc in self._arcs(timing)],
        )

    def _arcs(self, timing: Group) -> Iterator[TimingArc]:
        """An arc for each edge that a `timing` group describes. A table that it lacks is taken as zero."""
        for edge, name in ((RISE, "rise"), (FALL, "fall")):
            delays, slews = timing.all(f"cell_{name}"), timing.all(f"{name}_transition")
            if not delays and not slews:
                continue
            delay, slew = (
                self._curve(tables[0], DELAY_TEMPLATE, self.second) if tables else _ZERO for tables in (delays, slews)
            )
            by_sense = {"positive_unate": (edge,), "negative_unate": (1 - edge,)}
            cause_edges = by_sense.get(timing.text("timing_sense"), (FALL, RISE))
            asynchronous = timing.text("timing_type") in ("clear", "preset")
            yield TimingArc(timing.text("related_pin"), edge, cause_edges, delay, slew, asynchronous)

    def _capacitance(self, pin: Group) -> float:
        by_edge = [*pin.numbers("rise_capacitance"), *pin.numbers("fall_capacitance")]
        default = self.library.number(f"default_{pin.text('direction', 'input')}_pin_cap")
        return pin.number("capacitance", fmean(by_edge or [default]))

    def _energy(self, pin: Group) -> list[tuple[str, Curve]]:
        """A pin's tables of internal energy, scaled so that the mean of one cause's is the sum of each rail's mean."""
        tables = [
            (arc.text("related_pin"), arc.text("related_pg_pin"), table)
            for arc in pin.all("internal_power")
            for table in arc.all("rise_power", "fall_power", "power")
        ]
        of_cause = Counter(cause for cause, _, _ in tables)
        of_rail = Counter((cause, rail) for cause, rail, _ in tables)
        return [
            (cause, self._curve(table, POWER_TEMPLATE, self.joule * of_cause[cause] / of_rail[cause, rail]))
            for cause, rail, table in tables
        ]

    def _curve(self, table: Group, kind: str, unit: float) -> Curve:
        return self.tables.curve(table, kind, unit, self.second, self.farad)
