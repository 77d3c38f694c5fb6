"""Takes the initialisers out of Verilog before a proof, since an ASIC has none.

This cannot be left to Yosys, whose parser turns a register that is initialised and never assigned into a constant.
The functions take code that has no comments.
"""

import re
from collections.abc import Iterator

from sngrtl.verilog_out import lexing

_TOKEN = re.compile(r"[\w$]+|[()\[\]{},;=]")
_OPENERS = {"(", "[", "{", "begin", "case", "casex", "casez", "fork"}
_CLOSERS = {")", "]", "}", "end", "endcase", "join"}
_INITIAL = re.compile(r"(?<![\w$\\])initial(?![\w$])")
_VARIABLE = re.compile(r"(?<![\w$\\])(?P<constant>(?:parameter|localparam)\s+)?(?:reg|integer|time)(?![\w$])")
_ELSE = re.compile(r"\s*else\b")

Span = tuple[int, int]


def array_names(code: str) -> set[str]:
    declarations = re.findall(r"\b(?:reg|integer|time)\b([^;]*)", code)
    return {name for text in declarations for name in re.findall(r"(?:^|[\],])\s*(?!signed\b)([\w$]+)\s*\[", text)}


def without_initialisers(code: str, keep_arrays: bool) -> str:
    """With `keep_arrays`, an `initial` statement that sets only arrays stays: that is a block RAM's contents."""
    bare = lexing.blank(code, "string")
    kept = array_names(bare) if keep_arrays else set()
    cuts = [(span, "") for span in _declared_values(bare)]
    for keyword in _INITIAL.finditer(bare):
        start, end = statement_at(bare, keyword.end())
        if not _targets(bare[start:end]) <= kept:
            cuts.append(((start, end), " begin end "))
    pieces, place = [], 0
    for (start, end), replacement in sorted(cuts):
        if start >= place:
            pieces += [code[place:start], replacement, "\n" * code.count("\n", start, end)]
            place = end
    return "".join([*pieces, code[place:]])


def _tokens(code: str, start: int) -> Iterator[tuple[re.Match[str], int]]:
    """Each token from `start` on, and how deep in brackets and blocks the code is after it."""
    depth = 0
    for token in _TOKEN.finditer(code, start):
        depth += (token[0] in _OPENERS) - (token[0] in _CLOSERS)
        yield token, depth


def statement_at(code: str, start: int) -> Span:
    """The procedural statement that begins at `start`, with all that is nested in it."""
    for token, depth in _tokens(code, start):
        if depth == 0 and token[0] in (";", "end", "endcase", "join") and not _ELSE.match(code, token.end()):
            return start, token.end()
    return start, len(code)


def _declared_values(code: str) -> Iterator[Span]:
    """Each `= value` in the declaration of a variable, in a module's body or among its ports."""
    for keyword in _VARIABLE.finditer(code):
        if keyword["constant"]:
            continue
        start = None
        for token, depth in _tokens(code, keyword.end()):
            is_over = depth < 0 or token[0] in (";", "input", "output", "inout")
            if start is not None and (is_over or (depth == 0 and token[0] == ",")):
                yield start, token.start()
                start = None
            elif start is None and depth == 0 and token[0] == "=":
                start = token.start()
            if is_over:
                break


def _targets(statement: str) -> set[str]:
    """What a statement assigns, apart from the counters of its loops. A concatenation counts as `}`."""
    count = 1
    while count:
        statement, count = re.subn(r"\([^()]*\)|\[[^\[\]]*\]", " ", statement)
    return set(re.findall(r"([\w$]+|})\s*<?=(?!=)", statement))
