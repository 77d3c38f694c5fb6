"""Has Yosys turn the source into one module of word-level cells. Nothing is optimised, so every X stays."""

import itertools
import json
import re
from collections.abc import Mapping
from typing import Any

from sngrtl.support.errors import InputError, ToolError
from sngrtl.tools import yosys
from sngrtl.verilog_in.outline import MAX_SECONDS, SLANG_OPTIONS, Outline, slang_parameters
from sngrtl.verilog_in.sources import Sources

# `insbuf` keeps the two sides of an assignment apart, so that a net keeps its own name and its own drivers.
_LOWERING = [
    "proc -norom -noopt",
    "setattr -unset keep_hierarchy",
    "setattr -mod -unset keep_hierarchy",
    "flatten -wb",
    "memory_collect",
    "memory_map -keepdc",
    "insbuf",
    "write_json design.json",
]

_ATTRIBUTES = re.compile(r"(?s)\(\*(?!\s*\)).*?\*\)")
_MEMORY_ATTRIBUTE = re.compile(r"\b(?:(?:syn_)?r[ao]m_?(?:style|block)|nomem2reg)\b")
_PULLED_NET = re.compile(r"\btri[01]\b")


def elaborate(sources: Sources, outline: Outline, parameters: Mapping[str, str]) -> dict[str, Any]:
    """The flattened top module, as Yosys writes it in JSON.

    slang is tried first, since it reads the whole language. Yosys's own reader takes less of it, and forgives more.
    """
    readers = [] if outline.local else [_with_slang]
    if not readers or not any(shape.unpacked for shape in outline.shapes.values()):  # it orders arrays otherwise
        readers.append(_with_yosys)
    versions = [sources, sources.edited(outline.rewrites)] if outline.rewrites else [sources]
    refusals: list[ToolError] = []
    for version, reader in itertools.product(versions, readers):
        script, files = reader(version, outline.top, parameters)
        try:
            text = yosys.run([*script, *_LOWERING], _plain_files(version) | files, ["design.json"], seconds=MAX_SECONDS)
        except yosys.YosysTimeout:
            raise InputError(f"Yosys did not finish reading it within the limit of {MAX_SECONDS} s") from None
        except ToolError as error:
            refusals.append(error)
        else:
            modules = json.loads(text["design.json"])["modules"].values()
            top: dict[str, Any] = next(module for module in modules if "top" in module["attributes"])
            return top
    refusal = next((each for each in refusals if isinstance(each, yosys.YosysError)), None)
    if refusal is None:
        raise refusals[0]
    message = re.sub(r"^Yosys: | \[-W.*\]$|, set '--.*", "", sources.translate(str(refusal)))
    if re.search("unknown (module|package|class or package)", message):
        message += ": add its file to the list `file`"
    elif "No such file" in message:
        message += ": add its folder to the list `include`"
    raise InputError(message)


def _plain_files(sources: Sources) -> dict[str, str]:
    """The files with two things respelled, in as many characters, so that every position stays.

    An attribute such as `rom_style` makes an array a memory, whose address Yosys cuts short: that would hide an index
    out of range. Neither reader takes a net with a pull-up or a pull-down. As a wire it has the same value while it
    is driven, and is otherwise an X, which is refused if it matters.
    """

    def disarmed(attributes: re.Match[str]) -> str:
        return _MEMORY_ATTRIBUTE.sub(lambda name: "_" + name[0][1:], attributes[0])

    return {name: _PULLED_NET.sub("wire", _ATTRIBUTES.sub(disarmed, text)) for name, text in sources.files().items()}


def _with_slang(sources: Sources, top: str, parameters: Mapping[str, str]) -> tuple[list[str], dict[str, str]]:
    options = f"{SLANG_OPTIONS} --no-proc --no-implicit-memories --ignore-timing --ignore-assertions --top {top}"
    # A value such as 64'd5 needs quotes, which survive only in a file.
    script = [f"read_slang {options} -f parameters.f {' '.join(sources.arguments)}"]
    return script, {"parameters.f": slang_parameters(parameters) + "\n"}


def _with_yosys(sources: Sources, top: str, parameters: Mapping[str, str]) -> tuple[list[str], dict[str, str]]:
    script = [
        f"read_verilog {'' if sources.legacy and name.endswith('.v') else '-sv'} -noassert -noopt -mem2reg {name}"
        for name in sources.arguments
    ]
    if not parameters:
        return [*script, f"hierarchy -check -top {top}"], {}
    # `-chparam` would make each value unsigned, so an instance sets them.
    script += ["read_verilog holder.v", "hierarchy -check -top sngrtl_holder", "delete sngrtl_holder"]
    holder = f"module sngrtl_holder; \\{top} {overrides(parameters)} held(); endmodule"
    return [*script, "hierarchy -auto-top"], {"holder.v": holder}


def overrides(parameters: Mapping[str, str]) -> str:
    """The text that sets the parameters in an instance, such as `#(.WIDTH(4))`."""
    return f"#({', '.join(f'.{name}({value})' for name, value in parameters.items())})" if parameters else ""
