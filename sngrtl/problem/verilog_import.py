"""Reads a user's Verilog or SystemVerilog module, through Yosys, into circuit text."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sngrtl.errors import InputError, choose, located, whole
from sngrtl.files import MEGABYTE, read_text
from sngrtl.identifiers import check_identifier
from sngrtl.problem.circuit import MAX_GATES
from sngrtl.problem.verilog_netlist import ImportedNetlist
from sngrtl.tools import child, yosys

MAX_FILE = MEGABYTE
MAX_SECONDS = 60

_KEYS = ("file", "top", "output", "reset", "reset_level", "parameters", "tie")


def import_circuit(source: object, folder: Path, streams: list[str]) -> str:
    """`source` is the problem file's `verilog` key: a file name, or a table that holds one."""
    options = {"file": source} if isinstance(source, str) else source
    if not isinstance(options, dict) or not isinstance(options.get("file"), str):
        raise InputError("expected a file name, or a table with a `file` key")
    for key in options:
        choose("key", key, _KEYS)
    for key in ("parameters", "tie"):
        if not isinstance(options.setdefault(key, {}), dict):
            raise InputError(f"{key}: expected a table of names and numbers")
    sources = _with_includes(folder / options["file"])
    with located(options["file"]):
        return ImportedNetlist(_elaborate(sources, options), options, streams).text()


def _with_includes(path: Path) -> dict[str, str]:
    """The file, and what it includes, under names of our own choosing."""
    names = {path: "design.sv"}
    sources, pending = {}, [path]

    def rename(match: re.Match[str]) -> str:
        included = current.parent / match[2]
        if included not in names:
            if len(names) > 50:
                raise InputError("more than the limit of 50 included files")
            names[included] = f"include{len(names)}.svh"
            pending.append(included)
        return f'{match[1]}"{names[included]}"'

    while pending:
        current = pending.pop()
        text = read_text(current, MAX_FILE)
        sources[names[current]] = re.sub(r'(?m)^([ \t]*`include\s*)"([^"\n]+)"', rename, text)
    return sources


def _elaborate(sources: dict[str, str], options: Mapping[str, Any]) -> dict[str, Any]:
    top = f"-top {check_identifier('top', options['top'])}" if "top" in options else ""
    script = ["read_verilog -sv -noassert design.sv"]
    if options["parameters"] or "top" not in options:
        modules = _run([*script, "proc", "write_json design.json"], sources)
        used = {cell["type"] for module in modules.values() for cell in module["cells"].values()}
        roots = [options["top"]] if "top" in options else [name for name in modules if name not in used]
        if len(roots) != 1:
            raise InputError(f"name the module with the key `top`; candidates: {', '.join(roots) or 'none'}")
        module = modules[choose("module", roots[0], modules)]
        top = f"-top {check_identifier('the module name', roots[0])}"
        for name, value in options["parameters"].items():
            choose("parameter", name, module.get("parameter_default_values", {}))
            number = whole(f"parameter {name}", value, -(1 << 31), (1 << 32) - 1)
            literal = number if number >= 0 else f"32'sd{number + (1 << 32)}"
            top += f" -chparam {check_identifier('parameter', name)} {literal}"
    script += [
        f"hierarchy -check {top}",
        "proc -norom",
        "flatten",
        "chformal -remove",
        "opt_expr",
        "opt_clean",
    ]
    # Sizes are checked on word-level cells first, since mapping a wide multiplier to gates takes minutes.
    _check_words(_top(_run([*script, "memory_collect", "write_json design.json"], sources)))
    return _top(_run([*script, "techmap", "opt_expr", "opt_clean", "write_json design.json"], sources))


def _run(script: list[str], sources: dict[str, str]) -> dict[str, Any]:
    """Yosys in a child, because a generate loop can keep it busy for ever."""
    yosys.start()
    try:
        for text in child.messages(_run_in_child, script, sources, stop=child.after(MAX_SECONDS)):
            modules: dict[str, Any] = json.loads(text)["modules"]
            return modules
    except yosys.YosysError as error:
        raise InputError(str(error).replace("design.sv:", "line ")) from None
    raise InputError(f"Yosys did not finish reading it within the limit of {MAX_SECONDS} s")


def _run_in_child(send: child.Send, script: list[str], sources: dict[str, str]) -> None:
    send(yosys.run(script, sources, ["design.json"])["design.json"])


def _top(modules: dict[str, Any]) -> dict[str, Any]:
    top: dict[str, Any] = next(module for module in modules.values() if "top" in module["attributes"])
    return top


def _check_words(module: dict[str, Any]) -> None:
    size = 0
    for name, cell in module["cells"].items():
        kind = cell["type"]
        if kind.startswith("$mem"):
            raise InputError(f"the memory {name!r} cannot be represented: use separate flip-flops")
        width = max((len(bits) for bits in cell["connections"].values()), default=1)
        size += width**2 if kind in ("$mul", "$div", "$mod", "$pow") else width
    if size > 20 * MAX_GATES:
        raise InputError(f"the circuit has more than the limit of {MAX_GATES} gates")
