"""The name that a design is written under, and what may be replaced there without losing the user's work."""

import re
from collections.abc import Collection
from pathlib import Path

from sngrtl.design import Design, Kernel
from sngrtl.problem.problem import Problem, parsed
from sngrtl.problem.ranges import BIPOLAR
from sngrtl.result.replacing import Request
from sngrtl.support.errors import excerpt
from sngrtl.support.identifiers import to_identifier
from sngrtl.support.overwriting import digest, set_aside, would_lose
from sngrtl.verilog_out.manifest import Manifest

REMEDY = "choose another --name"
_LOSSES = {"foreign": "exists, and sngrtl did not write it", "edited": "was edited after sngrtl wrote it"}


def default_name(
    problem: Problem, n: int, part: str = "core", kernel: Kernel | None = None, tile: tuple[int, int] | None = None
) -> str:
    """The name of the module and its files, such as `mul_64`, `mul_bipolar_sng_64` or `edges_8x8_64`."""
    parts = parsed(problem)
    words = [kernel.title if kernel else _stem(problem.name)]
    if all(parts.ranges[output] == BIPOLAR for output in parts.outputs):
        words.append("bipolar")
    if tile:
        words.append("x".join(map(str, tile)))
    if part != "core":
        words.append(part)
    return "_".join([*words, str(n)])


def _stem(name: str) -> str:
    """A name in another script leaves no letters to tell it by, so a digest stands for them."""
    stem = re.sub(r"^(?=(seq|stream)(_|$))", "sc_", to_identifier(name))
    return stem if name.isascii() or re.search("[A-Za-z]", name) else f"{stem}_{digest(ascii(name))[:6]}"


def _has_default_name(design: Design, problem: Problem) -> bool:
    """Under a name that the user chose, another problem's design is replaced, and a copy of it is kept."""
    stem, _, n = design.name.rpartition("_")
    return n.isdigit() and f"{stem}_0" == default_name(problem, 0, design.part, design.kernel, design.tile)


def refuse_losses(manifest: Manifest, request: Request, design: Design, paths: Collection[Path]) -> None:
    """Refuse if replacing `paths` would lose an edit, a file of the user's, or another problem's design."""
    for path in paths:
        if (state := manifest.state(path)) in _LOSSES:
            raise would_lose(path, _LOSSES[state], REMEDY)
    if manifest.record not in paths:
        return
    if _has_default_name(design, request.problem) and (conflict := request.conflict(manifest.document)):
        raise would_lose(manifest.record, conflict, REMEDY)
    name, other = request.problem.name, manifest.problem_name
    alike = isinstance(other, str) and other != name and _stem(other) == _stem(name)
    if alike and design.name.startswith(f"{_stem(name)}_"):
        raise would_lose(manifest.record, f"is for another problem, {excerpt(other)}", REMEDY)


def keep_copies(manifest: Manifest, request: Request, changed: list[Path], stale: list[Path], force: bool) -> None:
    """Set aside those of the files about to be replaced or removed that the user may still want."""
    conflict = None if force else request.conflict(manifest.document)
    for path in filter(Path.is_file, (*changed, *stale)):
        state = manifest.state(path)
        if state == "unknown" and not force:
            set_aside(path, "sngrtl cannot tell whether it was edited")
        elif state == "edited" and path in stale:
            set_aside(path, "it was edited, and is not for the new design")
        elif conflict and path.stem == manifest.record.stem and path.suffix in (".v", ".json"):
            set_aside(path, f"it {conflict}")
