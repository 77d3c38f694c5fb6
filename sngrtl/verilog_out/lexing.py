"""Verilog text as a compiler's lexer sees it: its comments, its code, and the characters that it refuses."""

import re
import unicodedata
from collections.abc import Iterator

_COMMENT_OR_STRING = re.compile(r'(?P<comment>//[^\n]*|/\*.*?\*/)|(?P<string>"(?:\\.|[^"\\\n])*")|\\[!-~]+', re.DOTALL)
_NOT_IN_CODE = re.compile(r"[^\t\n\f\r -~]")
_BARE_RETURN = re.compile(r"\r(?![\r\n]|\Z)")
_KNOWN_CHARACTERS = {
    "\ufeff": "a byte-order mark",
    "\ufffd": "a byte that is not ASCII, such as a no-break space",
    "\x1a": "an end-of-file mark (Ctrl-Z)",
}


def decode_exactly(data: bytes) -> str:
    """A file's text with nothing mended but CRLF line ends, which every compiler takes."""
    return data.decode("utf-8", errors="replace").replace("\r\n", "\n")


def refused_character(text: str) -> str | None:
    """Why compilers refuse the text from `decode_exactly`, with the line. A comment may hold any letters."""
    if text.startswith("\x1f\ufffd\x08"):
        return "line 1: the file is compressed with gzip, which compilers do not read: unpack it"
    if text[:200].count("\0") > len(text[:200]) // 3:
        return "line 1: the file is UTF-16 or UTF-32, which compilers do not read: save it as ASCII or UTF-8"
    if found := re.search("\0", text):
        cause = "a NUL byte"
    elif found := _BARE_RETURN.search(text):
        cause = "a carriage return with no line feed"
    elif found := _NOT_IN_CODE.search(blank(text, "comment", "string")):
        name = unicodedata.name(found[0], "control character").lower()
        cause = _KNOWN_CHARACTERS.get(found[0], f"the character U+{ord(found[0]):04X} ({name})")
    else:
        return None
    return f"line {line_of(found)} has {cause}, which compilers refuse: save the file as plain ASCII"


def comments(text: str) -> Iterator[re.Match[str]]:
    return (token for token in _COMMENT_OR_STRING.finditer(text) if token.lastgroup == "comment")


def blank(text: str, *kinds: str) -> str:
    """The text with spaces for each `comment` or `string`, so that all else keeps its line and column."""
    return _COMMENT_OR_STRING.sub(lambda token: spaces(token) if token.lastgroup in kinds else token[0], text)


def spaces(token: re.Match[str]) -> str:
    """Blanks of the token's shape."""
    return "\n".join(" " * len(line) for line in token[0].split("\n"))


def line_of(token: re.Match[str]) -> int:
    return token.string.count("\n", 0, token.start()) + 1


def harmless(text: str) -> str:
    """A user's text must stay a comment: not end it, continue it, or read as a tool's directive."""
    text = re.sub(r"[^ -~]|[\\`]", "?", text).replace("/*", "/ *").replace("*/", "* /")
    return re.sub(r"(?i)\b(synopsys|synthesis|pragma|verilator|cadence|ambit|spyglass|slang|coverage)", r"'\1'", text)
