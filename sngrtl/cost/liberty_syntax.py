"""Parses Liberty's syntax, which is groups within groups, each with attributes.

The project has a parser of its own because the one on PyPI is under the GPL.
"""

import re
from dataclasses import dataclass, field

from sngrtl.support.errors import InputError, excerpt

_COMMENT_OR_STRING = re.compile(r'/\*.*?(?:\*/|\Z)|//[^\n]*|"[^"]*"', re.DOTALL)
_TOKEN = re.compile(r'"[^"]*"|[(){}:;\n]|[^\s(){}:;,"\\]+')


@dataclass
class Group:
    """A group such as `cell (NAND2) { ... }`, whose kind is "cell" and whose one name is "NAND2"."""

    kind: str
    names: list[str]
    values: dict[str, list[str]] = field(default_factory=dict)
    """The words of each attribute. For `voltage_map`, which is repeated, they are each name and voltage in turn."""
    groups: list["Group"] = field(default_factory=list)
    start: int = 0
    body: int = 0
    end: int = 0
    """Places in the text: where its kind begins, just past its opening brace, and just past its closing one."""
    related_pin_span: tuple[int, int] = (0, 0)
    """Where the attribute `related_pin` stands in the text, without its semicolon."""

    def all(self, *kinds: str) -> list["Group"]:
        return [group for group in self.groups if group.kind in kinds]

    def text(self, key: str, default: str = "") -> str:
        return " ".join(self.values.get(key, [default]))

    def numbers(self, key: str) -> list[float]:
        try:
            return [float(word) for word in re.findall(r"[^\s,\\]+", self.text(key))]
        except ValueError:
            raise InputError(f"{key}: {excerpt(self.text(key))} is not numeric") from None

    def number(self, key: str, default: float = 0.0) -> float:
        numbers = self.numbers(key)
        return numbers[0] if numbers else default


def plain(text: str) -> str:
    """Remove comments and join continued lines, on which ABC stumbles. Every statement keeps its line number."""
    text = _COMMENT_OR_STRING.sub(
        lambda found: found[0] if found[0][0] == '"' else " " + "\n" * found[0].count("\n"), text
    )
    return re.sub(
        r"(?:\\[ \t]*\n[^\\\n]*)+",
        lambda found: re.sub(r"\\[ \t]*\n", " ", found[0]) + "\n" * found[0].count("\n"),
        text,
    )


def parse(text: str) -> Group:
    """Parse text that has been through `plain`. The group that is returned has no kind, and holds the libraries."""
    stack = [Group("", [])]
    statement: list[str] = []
    start = 0
    closed: Group | None = None  # `name(arguments)`, which is a group if a brace comes next
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token == "\n" and statement[1:2] != [":"]:
            continue
        if closed and token != "{" and closed.kind == "voltage_map":
            stack[-1].values.setdefault(closed.kind, []).extend(closed.names)
        elif closed and token != "{":
            stack[-1].values[closed.kind] = closed.names
        if token == "{":
            if closed is None:
                raise InputError(f"line {text.count(chr(10), 0, match.start()) + 1}: a brace follows no group's name")
            closed.body = match.end()
            stack[-1].groups.append(closed)
            stack.append(closed)
        closed = None
        if token == ")" and statement[1:2] == ["("]:
            closed, statement = Group(statement[0], statement[2:], start=start), []
        elif token in (";", "\n", "{", "}"):
            if statement[1:2] == [":"]:
                stack[-1].values[statement[0]] = statement[2:]
                if statement[0] == "related_pin":
                    stack[-1].related_pin_span = start, match.start()
            if token == "}" and len(stack) > 1:
                stack.pop().end = match.end()
            statement = []
        else:
            if not statement:
                start = match.start()
            statement.append(token.strip('"'))
    if len(stack) > 1:
        raise InputError(f"the file ends inside the group {stack[-1].kind} {excerpt(' '.join(stack[-1].names))}")
    return stack[0]
