"""Writes a result as Verilog, and finds what was written."""

import dataclasses
import re
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sngrtl.datafiles.export import FORMATS, format_sequence
from sngrtl.design import Design, Kernel
from sngrtl.hardware.fitted import kernel_of
from sngrtl.problem.problem import Problem, parsed
from sngrtl.result.result import Result
from sngrtl.result.storage import load_result, read_json, to_json
from sngrtl.support import progress
from sngrtl.support.errors import InputError, choose, excerpt, located, unknown
from sngrtl.support.files import MEGABYTE, PathLike, check_writable, read_text, write_text
from sngrtl.support.identifiers import to_identifier
from sngrtl.support.overwriting import digest, existing_text, set_aside, would_lose
from sngrtl.verilog_out import companions
from sngrtl.verilog_out.datasheet import MARK
from sngrtl.verilog_out.manifest import Manifest, sealed
from sngrtl.verilog_out.module import check_name, to_verilog

EXTRAS = ("testbench", "fusesoc", *FORMATS)
MAX_VERILOG = 256 * MEGABYTE
_LOSSES = {"foreign": "exists, and sngrtl did not write it", "edited": "was edited after sngrtl wrote it"}


@dataclass(frozen=True)
class Emitted:
    """A Verilog file as it now stands on disk, and what it claims to be."""

    result: Result
    design: Design
    path: Path
    verilog: str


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
    extras: Iterable[str] = (),
    force: bool = False,
) -> Path:
    """Write `NAME.v` and `NAME.json` into `folder`, and return the Verilog file's path.

    The keywords are the options of `sngrtl emit`, with `extras` for `--with`.
    """
    kernel = own_kernel(result)
    name = default_name(result.problem, result.n, part, kernel) if name is None else name
    style: dict[str, Any] = {"reset": reset, "converter": converter, "table_style": table_style}
    design = Design(name=name, part=part, kernel=kernel, lanes=lanes, early=early, **style)
    return write_design(result, design, folder, extras, force=force)[0]


def own_kernel(result: Result) -> Kernel | None:
    """A result with weights says by itself what to build."""
    return kernel_of(result.weights) if result.weights else None


def default_name(problem: Problem, n: int, part: str = "core", kernel: Kernel | None = None) -> str:
    words = [kernel.title if kernel else _stem(problem.name), *["bipolar"] * ("z" in parsed(problem).bipolar)]
    return "_".join([*words, *[part] * (part != "core"), str(n)])


def _stem(name: str) -> str:
    """A name in another script leaves no letters to tell it by, so a digest stands for them."""
    stem = re.sub(r"^(?=(seq|stream)(_|$))", "sc_", to_identifier(name))
    return stem if name.isascii() or re.search("[A-Za-z]", name) else f"{stem}_{digest(ascii(name))[:6]}"


def check_destination(
    design: Design,
    problem: Problem,
    folder: PathLike,
    extras: Iterable[str],
    *,
    force: bool = False,
    harmless: Collection[Path] = (),
) -> None:
    """Refuse, before any long work, what `write_design` would refuse. The `harmless` files would lose nothing."""
    check_name(design, problem)
    earlier = Manifest(Path(folder), design.name)
    planned = [*(Path(folder, name) for name in _planned_files(design, problem, extras)), earlier.record]
    for path in planned:
        check_writable(path)
    if force:
        return
    for path in (path for path in dict.fromkeys([*planned, *earlier.files]) if path not in harmless):
        if (state := earlier.state(path)) in _LOSSES:
            raise would_lose(path, _LOSSES[state], "choose another --name")
    other = earlier.problem_name
    alike = isinstance(other, str) and other != problem.name and _stem(other) == _stem(problem.name)
    if alike and design.name.startswith(f"{_stem(problem.name)}_") and earlier.record not in harmless:
        raise would_lose(earlier.record, f"is for another problem, {excerpt(other)}", "choose another --name")


def _planned_files(design: Design, problem: Problem, extras: Iterable[str]) -> dict[str, Callable[[Result], str]]:
    """Each file's name, and what makes its text. The record comes besides."""
    wanted = [choose("extra file", extra, EXTRAS) for extra in extras]

    def listing(stream: str, form: str) -> Callable[[Result], str]:
        return lambda result: format_sequence(result.sequences[stream], stream, form)

    files: dict[str, Callable[[Result], str]] = {".v": lambda result: to_verilog(result, design)}
    if "testbench" in wanted:
        if design.part != "core":
            raise InputError("the test bench drives a whole core: leave out --part")
        files["_tb.v"] = lambda result: companions.testbench(result, design)
    if "fusesoc" in wanted:
        files[".core"] = lambda result: companions.fusesoc_core(design, "testbench" in wanted)
    files |= {
        f"_{name}.{form}": listing(name, form) for form in wanted if form in FORMATS for name in parsed(problem).streams
    }
    return {design.name + ending: make for ending, make in files.items()}


def write_design(
    result: Result, design: Design, folder: PathLike, extras: Iterable[str] = (), *, force: bool = False
) -> list[Path]:
    """Returns the files written: the Verilog, the record, the extras. Those of an earlier design of this name go."""
    extras, earlier = list(extras), Manifest(Path(folder), design.name)
    check_name(design, result.problem)
    texts = {Path(folder, name): make(result) for name, make in _planned_files(design, result.problem, extras).items()}
    document = to_json(dataclasses.replace(result, extra=result.extra | {"hardware": design.to_json()}))
    others = [path for path in earlier.files if path not in texts]
    kept, stale = (others, []) if earlier.holds(document) else ([], others)
    harmless = [path for path, text in texts.items() if existing_text(path) == text] + kept
    harmless += [earlier.record] * earlier.holds(document, "hardware")
    check_destination(design, result.problem, folder, extras, force=force, harmless=harmless)
    for path in (path for path in (*texts, *stale) if path not in harmless):
        if (state := earlier.state(path)) == "unknown" and not force:
            set_aside(path, "sngrtl cannot tell whether it was edited")
        elif state == "edited" and path in stale:
            set_aside(path, "it was edited, and is not for the new design")
    digests = {path.name: earlier.digests[path.name] for path in kept if path.name in earlier.digests}
    digests |= {path.name: digest(text) for path, text in texts.items()}
    for path, text in (texts | {earlier.record: sealed(document, earlier.record.name, digests)}).items():
        write_text(path, text)
    for path in stale:
        path.unlink()
        progress.note(f"Removed {path}, which was for the earlier design.")
    verilog, *companion_files = texts
    return [verilog, earlier.record, *companion_files]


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
        verilog = read_text(path, MAX_VERILOG)
        if not name and MARK not in verilog[:400] and not _describes_hardware(record):
            continue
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
