"""Finds Verilog that tools read in different ways. A proof covers one reading, so it must not pass for such a file."""

import re

from sngrtl.support.errors import excerpt
from sngrtl.support.identifiers import KEYWORDS
from sngrtl.verification.proof.initialisers import array_names, statement_at
from sngrtl.verilog_out import lexing

_DIRECTIVE = re.compile(r"`(?!(?:timescale|default_nettype|resetall)\b)\w*")
"""The three that are left out change no logic."""
_PRAGMA = re.compile(
    r"/[/*]\W*(?:[a-z_]+\s*)?"
    r"(?:translate[ _]+o(?:ff|n)|(?:synthesis|compile)[ _]+o(?:ff|n)(?=\s*(?:\*/|$))|read_comments_as_hdl"
    r"|(?:full|parallel)_case|(?:syn_)?black_?box|dc_(?:tcl_)?script_begin)(?=[\s*]|$)",
    re.IGNORECASE,
)
"""A comment that opens with such a word, or has it after a vendor's name."""
_ATTRIBUTES = re.compile(r"\(\*(?!\s*\))(.*?)\*\)", re.DOTALL)
_HARMLESS_ATTRIBUTE = re.compile(
    r"(?:syn_)?(?:r[ao]m_?style|keep(?:_hierarchy)?|preserve|noprune|dont_(?:touch|merge|retime)|max_?fan(?:out)?"
    r"|mark_debug|async_reg|use_dsp|multstyle|shreg_extract|iob|src|top|x_interface_\w+)",
    re.IGNORECASE,
)
"""These steer mapping or packaging, and change no logic."""
_SENSITIVITY_LIST = re.compile(r"\balways\s*@\s*(\((?!\s*(?:\*|posedge\b|negedge\b))[^()]*\)|\w+)")
_NAME = re.compile(r"(?<![\w$'])[A-Za-z_][\w$]*+(?!\s*\()")
_ASSIGNED = re.compile(r"([\w$]+)\s*(?:\[[^\]]*\]\s*)?=(?!=)|(?:[;:)]|begin|else|^)\s*([\w$]+)\s*(?:\[[^\]]*\]\s*)?<=")
_SIGNED = r"(?:\bsigned\b|'[sS])"
_SECOND_DIMENSION = re.compile(r"\[[^\[\]?]*:[^\[\]]*\]\s*\[")


def ambiguity(verilog: str) -> str | None:
    """The first thing in the file that not every tool reads alike, with its line. None if there is none."""
    code = lexing.blank(verilog, "comment", "string")
    if directive := _DIRECTIVE.search(code):
        return _reason(directive, f"the compiler directive {directive[0]}")
    for comment in lexing.comments(verilog):
        if _PRAGMA.match(comment[0]):
            return _reason(comment, f"the comment {excerpt(comment[0])}")
    for attributes in _ATTRIBUTES.finditer(code):
        for name in (each.partition("=")[0].strip() for each in attributes[1].split(",")):
            if not _HARMLESS_ATTRIBUTE.fullmatch(name):
                return _reason(attributes, f"the attribute {excerpt(name)}")
    if array := _SECOND_DIMENSION.search(code):  # Yosys lets an index that is out of range reach the next row.
        return _reason(array, "an array of more than one dimension")
    if signed := _signed_index(code):  # Yosys reads a negative index as a positive one.
        return _reason(signed, "a signed value that might index an array")
    for block in _SENSITIVITY_LIST.finditer(code):  # Synthesis ignores the list, and a simulator obeys it.
        if missing := _unlisted_names(block):
            return _reason(block, f"a sensitivity list that lacks {min(missing)}")
    return None


def _signed_index(code: str) -> re.Match[str] | None:
    """In a file with an array, a signed declaration or parameter, or a signed value after it in one statement."""
    if not (arrays := "|".join(map(re.escape, sorted(array_names(code))))):
        return None
    return re.search(rf"(?<!\$)\bsigned\b|(?<![\w$])(?:parameter|localparam|{arrays})(?![\w$])[^;]*{_SIGNED}", code)


def _unlisted_names(block: re.Match[str]) -> set[str]:
    """What a combinational `always` block reads, does not assign, and does not wait for."""
    code = block.string
    body = code[slice(*statement_at(code, block.end()))]
    constants = " ".join(re.findall(r"\b(?:parameter|localparam)\b[^;]*", code))
    assigned = {name for text in (body, constants) for names in _ASSIGNED.findall(text) for name in names}
    labels = re.findall(r"\bbegin\s*:\s*([\w$]+)", body)
    return set(_NAME.findall(body)).difference(KEYWORDS, assigned, labels, _NAME.findall(block[1]))


def plain_code(verilog: str) -> str:
    """The file without its comments and attributes, so that none of them can steer Yosys."""
    return _ATTRIBUTES.sub(lexing.spaces, lexing.blank(verilog, "comment"))


def _reason(token: re.Match[str], what: str) -> str:
    return f"line {lexing.line_of(token)} has {what}, which tools may read differently: remove it to get a proof"
