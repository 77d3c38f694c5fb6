"""Writes multiplexers as circuit text, in the form that is easiest to read."""

from typing import NamedTuple

MOST_SPACES = 6
"""A gate is written inside its reader if its text has no more spaces than this, which is three operators."""


class Term(NamedTuple):
    """An expression in circuit text."""

    text: str
    operator: str = ""
    """The outermost one, if the text needs brackets as an operand."""
    inverted: bool = False

    def __invert__(self) -> "Term":
        return self._replace(inverted=not self.inverted)

    def spelled(self, within: str | None = None) -> str:
        """The text, as an operand of the operator `within`, or by itself if that is None."""
        if self.text == "0":
            return str(int(self.inverted))
        bare = not self.operator or (not self.inverted and within in (None, self.operator))
        text = self.text if bare else f"({self.text})"
        return f"~{text}" if self.inverted else text


ZERO_TERM = Term("0")


def _joined(a: Term, operator: str, b: Term) -> Term:
    """The first operand of an XOR is never inverted, so only De Morgan's laws are needed."""
    if a.inverted and b.inverted:
        return ~_joined(~a, "&" if operator == "|" else "|", ~b)
    return Term(f"{a.spelled(operator)} {operator} {b.spelled(operator)}", operator)


def mux_term(a: Term, b: Term, c: Term) -> Term:
    """`mux(a, b, c)`, written as an AND, an OR or an XOR where it is one."""
    if a.inverted:
        a, b, c = ~a, c, b
    b, c = {a: ~ZERO_TERM, ~a: ZERO_TERM}.get(b, b), {a: ZERO_TERM, ~a: ~ZERO_TERM}.get(c, c)
    if a == ZERO_TERM or b == c:
        return c
    if b == ~c and c.text == "0":
        return ~a if c.inverted else a
    if b == ~c:
        return _joined(a, "^", c)
    if c.text == "0":
        return _joined(~a, "|", b) if c.inverted else _joined(a, "&", b)
    if b.text == "0":
        return _joined(a, "|", c) if b.inverted else _joined(~a, "&", c)
    return Term(f"mux({a.spelled()}, {b.spelled()}, {c.spelled()})")
