"""A plain Verilog test bench for the user's own module, and its run in a simulator."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from sngrtl.support.errors import ToolError
from sngrtl.tools import lifetime, simulator
from sngrtl.verilog_in.elaboration import overrides
from sngrtl.verilog_in.importer import Imported
from sngrtl.verilog_in.outline import Shape
from sngrtl.verilog_in.ports import elements
from sngrtl.verilog_in.sources import Edit, Sources

MAX_SECONDS = 600
_TOP = "sngrtl_bench"
_IGNORED = re.compile(r"^.*(sorry(?!.*(constant selects|unique))|found no sensitivities).*$", re.MULTILINE)
"""Messages by which Icarus says that it left something out, or reads it otherwise than other simulators do."""
_WAIT = "#1000"
"""A wait of this many nanoseconds outlasts the delays in the source."""


def named_feeds(module: Imported) -> list[str]:
    """The streams and the words' bits that the bench reads from a row, from the row's first digit."""
    return list(dict.fromkeys(feed for feeds in module.feeds.values() for feed in feeds if isinstance(feed, str)))


def run_bench(module: Imported, edits: Sequence[Edit], rows: Sequence[str], clocks: int, chosen: str) -> list[str]:
    """The output bits for each row, with the first on the right. The module is reset before every `clocks` rows."""
    sources = module.sources.edited([*edits, *(module.outline.redeclared if chosen == "verilator" else ())])
    files = sources.files() | {"bench.sv": _bench(module, len(rows), clocks), "rows.mem": "\n".join(rows) + "\n"}
    with lifetime.temporary_folder() as folder:
        for name, text in files.items():
            (folder / name).write_text(text, encoding="utf-8")
        for command in _commands(chosen, ["bench.sv", *sources.arguments], folder):
            _run(command, folder, chosen, sources)
        seen = (folder / "seen.txt").read_text().split() if (folder / "seen.txt").exists() else []
    if len(seen) != len(rows):
        raise ToolError(f"{chosen}: the source ended the simulation early")
    return seen


def _commands(chosen: str, files: list[str], folder: Path) -> list[list[str]]:
    if chosen == "icarus":
        return [["iverilog", "-g2012", "-s", _TOP, "-o", "bench.vvp", *files], ["vvp", "-n", "bench.vvp"]]
    options = f"--cc --exe --main --timing --no-assert -CFLAGS -std=c++20 --top-module {_TOP}".split()
    waived = [f"-Wno-{name}" for name in ("style", "BLKANDNBLK", "ENUMVALUE", "MULTIDRIVEN", "PROCASSWIRE")]
    scramble = ["--x-assign", "unique", "--x-initial", "unique"]  # it has no X, so that is a random bit instead
    return [
        [*simulator.verilator_command(folder), *options, *waived, *scramble, *files],
        simulator.verilator_make(folder, "-O0"),
        ["./simulation.bin", "+verilator+rand+reset+2", "+verilator+seed+1"],
    ]


def _run(command: list[str], folder: Path, chosen: str, sources: Sources) -> None:
    try:
        done = lifetime.run(command, folder, simulator.plain_environment(), seconds=MAX_SECONDS, group=True)
    except TimeoutError:
        raise ToolError(f"{chosen} did not finish within {MAX_SECONDS} s") from None
    except OSError as error:
        raise ToolError(f"{chosen} does not start: {error.strerror}") from None
    text = done.stderr + done.stdout
    ignored = _IGNORED.search(text) if command[0] == "iverilog" else None
    if done.returncode or ignored:
        reason = ignored or re.search(r"^.*error.*$", text, re.MULTILINE | re.IGNORECASE)
        said = (reason[0] if reason else text.strip()[-300:]).removeprefix("%Error: ")
        raise ToolError(f"{chosen}: {re.sub(r'bench.sv[:0-9]*', 'as it is instantiated:', sources.translate(said))}")


def _bench(module: Imported, rows: int, clocks: int) -> str:
    feeds = named_feeds(module)
    width = max(len(feeds), 1)
    edge, level = (control.level if control else 1 for control in (module.clock, module.reset))
    drivers = {control.port: name for name, control in (("clock", module.clock), ("reset", module.reset)) if control}
    for port, bits in module.feeds.items():
        # A tie arrives after time 0, so that it wakes the blocks that wait for it.
        wires = [f"row[{width - 1 - feeds.index(bit)}]" if isinstance(bit, str) else f"tie[{bit}]" for bit in bits]
        drivers[port] = f"{{{', '.join(reversed(wires))}}}"
    ports = [*drivers, *dict.fromkeys(bit.port for bit in module.output_bits)]
    outputs = ", ".join(f"flat{ports.index(port)}[{place}]" for port, place in reversed(module.output_bits))
    connections = ", ".join(f".\\{port} (port{number})" for number, port in enumerate(ports))
    pulse = f"clock = {edge}; {_WAIT} clock = {1 - edge};"
    lines = [
        "`timescale 1ns/1ps",
        f"module {_TOP};",
        f"reg [{width - 1}:0] rows [0:{rows - 1}], row;",
        "reg [1:0] tie; reg clock, reset; integer file, t;",
        *(line for number, port in enumerate(ports) for line in _port(module, port, number, drivers.get(port))),
        f"\\{module.outline.top} {overrides(module.parameters)} dut({connections});",
        "initial begin",
        '$readmemb("rows.mem", rows); file = $fopen("seen.txt");',
        f"{_WAIT} tie = 2; clock = {1 - edge}; reset = {1 - level}; row = ~rows[0];",
        f"for (t = 0; t < {rows}; t = t + 1) begin",
        f"if (t % {clocks} == 0) begin",
        f"{_WAIT} reset = {level};",
        f"repeat ({module.reset_clocks}) begin {_WAIT} {pulse} end",
        f"{_WAIT} reset = {1 - level};",
        *_starting_values(module),
        "end",
        f"{_WAIT} row = rows[t];",
        f'{_WAIT} $fdisplay(file, "%b", {{{outputs}}});',
        pulse,
        "end",
        "$fclose(file); $finish;",
        "end",
        "endmodule",
    ]
    return "\n".join(lines) + "\n"


def _port(module: Imported, port: str, number: int, driver: str | None) -> Iterator[str]:
    """Declare two wires for a port: `flat` holds its bits in a row, and `port` has its declared shape."""
    spans, width = module.outline.shapes.get(port, Shape()).unpacked, module.widths[port]
    indices = list(elements(spans))
    each = width // len(indices)
    yield f"wire [{width - 1}:0] flat{number}{f' = {driver}' if driver else ''};"
    yield f"wire [{each - 1}:0] port{number} {''.join(f'[{left}:{right}]' for left, right in spans)};"
    for place, index in enumerate(indices):
        sides = [f"port{number}{''.join(f'[{i}]' for i in index)}", f"flat{number}[{place * each} +: {each}]"]
        yield f"assign {' = '.join(sides if driver else reversed(sides))};"


def _starting_values(module: Imported) -> Iterator[str]:
    """Set the bits that no reset does, as the model has them. The inverse comes first, to wake what waits for them."""
    for invert in (1, 0):
        yield f"{_WAIT};"
        for register, starts in module.unreset.items():
            if re.fullmatch(r"[\w.:\[\]-]+", register):
                size, mask = max(starts) + 1, sum(1 << place for place in starts)
                value = sum((bit ^ invert) << place for place, bit in starts.items())
                yield f"dut.{register} = dut.{register} & ~{size}'h{mask:x} | {size}'h{value:x};"
