"""Turns a user's formula into a syntax tree. Nothing is ever executed."""

import ast
import keyword
import re
import warnings

from sngrtl.errors import InputError, excerpt

MAX_LENGTH = 20_000
MAX_NESTING = 150

_OPERATOR_WORDS = {"and", "or", "not", "if", "else"}
_ESCAPE = "_kw_"


def parse(text: str) -> ast.expr:
    if len(text) > MAX_LENGTH:
        raise InputError(f"the expression is longer than the limit of {MAX_LENGTH} characters")
    too_deep = InputError(f"the expression is nested deeper than the limit of {MAX_NESTING}")
    # `in` and `lambda` are fine names for a signal, though not to Python's parser.
    escaped = re.sub(r"\b[A-Za-z_]\w*", _escape, " ".join(text.split()))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tree = ast.parse(escaped, mode="eval").body
    except (RecursionError, MemoryError):
        raise too_deep from None
    except (SyntaxError, ValueError) as error:
        reason = str(getattr(error, "msg", error))
        if "too many nested" in reason:
            raise too_deep from None
        raise InputError(f"cannot read {excerpt(text.strip())}: {reason}") from None
    pending: list[tuple[ast.AST, int]] = [(tree, 0)]
    while pending:
        node, depth = pending.pop()
        if depth > MAX_NESTING:
            raise too_deep
        if isinstance(node, ast.Name):
            node.id = node.id.removeprefix(_ESCAPE)
        pending.extend((child, depth + 1) for child in ast.iter_child_nodes(node))
    return tree


def _escape(match: re.Match[str]) -> str:
    word = match[0]
    reserved = keyword.iskeyword(word) and word not in _OPERATOR_WORDS
    return _ESCAPE + word if reserved or word.startswith(_ESCAPE) else word


def quote(node: ast.AST) -> str:
    return excerpt(ast.unparse(node))
