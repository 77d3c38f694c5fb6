"""Writes a result as Verilog, and finds what was written."""

import dataclasses
import functools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from sngrtl.datafiles.export import FORMATS, format_sequence
from sngrtl.design import Design
from sngrtl.problem.problem import Problem, parsed
from sngrtl.result.replacing import ANOTHER_RUN, Request, rescuing
from sngrtl.result.result import Result
from sngrtl.result.storage import load_result, read_json, to_json, without_summary
from sngrtl.summary.summary import Summary
from sngrtl.support.errors import InputError, choose, located, unknown
from sngrtl.support.files import MEGABYTE, PathLike, check_writable, locked, read_stored_bytes
from sngrtl.support.overwriting import digest, existing_text, would_lose
from sngrtl.verilog_out import fusesoc, plain_bench, sdc, vhdl
from sngrtl.verilog_out.datasheet import MARK
from sngrtl.verilog_out.destination import REMEDY, default_name, keep_copies, refuse_losses
from sngrtl.verilog_out.lexing import decode_exactly, refused_character
from sngrtl.verilog_out.manifest import ENDINGS, Manifest
from sngrtl.verilog_out.module import check_name, file_with_summary
from sngrtl.verilog_out.name_clashes import warn_of_clashes
from sngrtl.verilog_out.ports import data_ports, port_widths

EXTRAS = ("testbench", "fusesoc", "sdc", "vhdl", *FORMATS)
MAX_VERILOG = 256 * MEGABYTE


@dataclass(frozen=True)
class Emitted:
    """A Verilog file as it now stands on disk, and what it claims to be."""

    result: Result
    design: Design
    path: Path
    verilog: str

    @functools.cached_property
    def defect(self) -> str | None:
        """Why no compiler takes the file's bytes, or None."""
        return refused_character(self.verilog)


class Written(NamedTuple):
    files: list[Path]
    """The Verilog, the record and the extra files."""
    summary: Summary
    """The one in the Verilog's header."""


def emit(
    result: Result,
    folder: PathLike,
    *,
    name: str | None = None,
    part: str = "core",
    reset: str = "sync",
    converter: str = "comparator",
    table_style: str = "logic",
    lanes: int = 1,
    early: bool = False,
    bits: int | None = None,
    interface: str = "start-done",
    tile: tuple[int, int] | None = None,
    extras: Iterable[str] = (),
    clock_mhz: float = sdc.DEFAULT_CLOCK_MHZ,
    force: bool = False,
) -> Path:
    """Write `NAME.v` and `NAME.json` into `folder`, and return the Verilog file's path.

    The keywords are the options of `sngrtl emit`, with `extras` for `--with`.
    """
    design = Design(
        name="unnamed" if name is None else name,
        part=part,
        reset=reset,
        converter=converter,
        table_style=table_style,
        kernel=result.kernel,
        lanes=lanes,
        early=early,
        bits=bits,
        interface=interface,
        tile=tile,
    )
    if name is None:
        name = default_name(result.problem, result.n, part, design.kernel, design.tile)
        design = dataclasses.replace(design, name=name)
    return write_design(result, design, folder, extras, clock_mhz=clock_mhz, force=force).files[0]


def check_destination(
    design: Design,
    problem: Problem,
    folder: PathLike,
    extras: Iterable[str],
    *,
    force: bool = False,
    fitted: Mapping[str, object] | None = None,
) -> str:
    """Refuse, before any long work, what `write_design` would refuse. Returns the `seen` to pass to that.

    `problem` may still lack its circuit. `fitted` is what defines a kernel that is to be fitted, such as its weights.
    """
    check_name(design, problem)
    manifest = Manifest(Path(folder), design.name)
    planned = [Path(folder, name) for name in (f"{design.name}.v", *_extra_files(design, problem, extras))]
    for path in (*planned, manifest.record):
        check_writable(path)
    if not force:
        request = Request.for_problem(problem, fitted)
        refuse_losses(manifest, request, design, [*planned, manifest.record, *manifest.files])
    return manifest.version


def _extra_files(
    design: Design, problem: Problem, extras: Iterable[str], clock_mhz: float = sdc.DEFAULT_CLOCK_MHZ
) -> dict[str, Callable[[Result], str]]:
    """The name of each file beside the Verilog and the record, and what makes its text."""
    wanted = [choose("extra file", extra, EXTRAS) for extra in extras]
    if "testbench" in wanted and design.part != "core":
        raise InputError("the test bench drives a whole core: leave out --part")
    makers: dict[str, Callable[[Result], str]] = {
        "testbench": lambda result: plain_bench.testbench(result, design),
        "fusesoc": lambda result: fusesoc.core_file(design.name, wanted),
        "sdc": lambda result: sdc.constraints(design, *data_ports(result, design), sdc.check_clock(clock_mhz)),
        "vhdl": lambda result: vhdl.component_package(
            design.name, port_widths(result, design), data_ports(result, design)[1]
        ),
    }
    files = {design.name + ENDINGS[kind]: make for kind, make in makers.items() if kind in wanted}
    for form in (extra for extra in wanted if extra in FORMATS):
        for stream in parsed(problem).streams:
            files[f"{design.name}_{stream}.{form}"] = functools.partial(_listing, stream, form)
    return files


def _listing(stream: str, form: str, result: Result) -> str:
    return format_sequence(result.sequences[stream], stream, form)


def write_design(
    result: Result,
    design: Design,
    folder: PathLike,
    extras: Iterable[str] = (),
    *,
    clock_mhz: float = sdc.DEFAULT_CLOCK_MHZ,
    force: bool = False,
    seen: str | None = None,
) -> Written:
    """Write a design in place of any earlier one of its name.

    `seen` is what `check_destination` returned before the search. With it, a design that another run has written since
    is not replaced, and a result that is refused is saved under another name.
    """
    check_name(design, result.problem)
    planned, verilog = _extra_files(design, result.problem, extras, clock_mhz), Path(folder, f"{design.name}.v")
    text, summary = file_with_summary(result, design)
    companions = {Path(folder, name): make(result) for name, make in planned.items()}
    texts = {verilog: text} | companions
    warn_of_clashes(design.name, port_widths(result, design))
    document = to_json(without_summary(result)) | {"hardware": design.to_json()}
    request = Request.for_result(result)
    with locked(verilog):
        manifest = Manifest(Path(folder), design.name)
        is_same_design = manifest.holds(document) and not manifest.interrupted
        others = [path for path in manifest.files if path not in texts]
        kept, stale = (others, []) if is_same_design else ([], others)
        changed = [path for path, text in texts.items() if existing_text(path) != text]
        # The record may be the very file that the result was read from, with its summary.
        if not (manifest.holds(document, "hardware") or manifest.holds(to_json(result), "hardware")):
            changed.append(manifest.record)
        with rescuing(None if seen is None else result, manifest.record):
            for path in (*texts, manifest.record):
                check_writable(path)
            if not force:
                refuse_losses(manifest, request, design, [*changed, *stale])
                if manifest.document and seen not in (None, manifest.version) and not manifest.holds(document):
                    raise would_lose(manifest.record, ANOTHER_RUN, REMEDY)
        keep_copies(manifest, request, changed, stale, force)
        manifest.replace(document, texts, kept, stale)
    request.note_edit(manifest.record, manifest.document)
    return Written([verilog, manifest.record, *companions], summary)


def find_emitted(folder: PathLike, name: str | None = None) -> list[Emitted]:
    """Every design in `folder`, or the one called `name`. `folder` may also be the Verilog file itself."""
    place = Path(folder)
    if place.suffix in (".v", ".json") and place.is_file():
        place, name = place.parent, place.stem
    if not place.is_dir():
        raise InputError(f"{folder} is not a folder: give the one that `sngrtl emit` wrote to")
    stems = sorted(path.stem for path in place.glob("*.v") if path.with_suffix(".json").is_file())
    if name is not None and name not in stems:
        raise InputError(f"{place}: {unknown('design', name, stems)}")
    found = []
    for stem in [name] if name else stems:
        record, path = place / f"{stem}.json", place / f"{stem}.v"
        verilog = decode_exactly(read_stored_bytes(path, MAX_VERILOG))
        if not name and MARK not in verilog[:400] and not _describes_hardware(record):
            continue
        manifest = Manifest(place, stem)
        if manifest.interrupted and manifest.digests.get(path.name) != digest(verilog):
            raise InputError(
                f"{path} is older than {record.name}, since the run that wrote them was interrupted: "
                f"run it again, or give {record} to `sngrtl emit` with the same options"
            )
        result = load_result(record)
        with located(record):
            if "hardware" not in result.extra:
                raise InputError("it does not say what was emitted: run `sngrtl emit` again")
            found.append(Emitted(result, Design.from_json(result.extra["hardware"]), path, verilog))
    if not found:
        raise InputError(f"{folder} holds no design: expected NAME.v beside NAME.json, as `sngrtl emit` writes them")
    return found


def find_one(folder: PathLike, name: str | None) -> Emitted:
    found = find_emitted(folder, name)
    if len(found) > 1:
        raise InputError(f"{folder} holds {', '.join(each.design.name for each in found)}: name one")
    return found[0]


def _describes_hardware(path: Path) -> bool:
    try:
        document = read_json(path)
    except InputError:
        return False
    return isinstance(document, dict) and "hardware" in document and "sequences" in document
