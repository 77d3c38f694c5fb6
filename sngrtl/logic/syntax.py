"""Turns a user's formula into a syntax tree. Nothing is ever executed."""

import ast
import keyword
import re
import warnings

from sngrtl.support.errors import InputError, excerpt

MAX_LENGTH = 20_000
MAX_NESTING = 150

_OPERATOR_WORDS = {"and", "or", "not", "if", "else"}
_ESCAPE = "_kw_"
# Each operator that can be regrouped, with its inverse: a - b + c is a - (b - c).
_INVERSE: dict[type[ast.operator], type[ast.operator]] = {
    ast.Add: ast.Sub,
    ast.Sub: ast.Add,
    ast.Mult: ast.Div,
    ast.Div: ast.Mult,
    **{gate: gate for gate in (ast.BitAnd, ast.BitOr, ast.BitXor)},
}


def parse(text: str) -> ast.expr:
    if len(text) > MAX_LENGTH:
        raise InputError(f"the expression is longer than the limit of {MAX_LENGTH} characters")
    too_deep = InputError(f"the expression is nested deeper than the limit of {MAX_NESTING}")
    # `in` and `lambda` are fine names for a signal, though not to Python's parser.
    escaped = re.sub(r"\bfor (\w+) in\b|\b[A-Za-z_]\w*", _escape, " ".join(text.split()))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tree = ast.parse(escaped, mode="eval").body
    except (RecursionError, MemoryError):
        raise InputError(f"{too_deep}, or has thousands of terms in a row: put groups of them in brackets") from None
    except (SyntaxError, ValueError) as error:
        reason = str(getattr(error, "msg", error))
        if "too many nested" in reason:
            raise too_deep from None
        raise InputError(f"cannot read {excerpt(text.strip())}: {reason}") from None
    if _depth(tree) > MAX_NESTING:
        _balance(tree)
    if _depth(tree) > MAX_NESTING:
        raise too_deep
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            node.id = node.id.removeprefix(_ESCAPE)
    return tree


def _depth(tree: ast.AST) -> int:
    depth, level = -1, [tree]
    while level:
        depth, level = depth + 1, [child for node in level for child in ast.iter_child_nodes(node)]
    return depth


def _balance(tree: ast.AST) -> None:
    """Python nests `a + b + c + ...` one level for each term. Regroup every such chain as halves of halves."""
    pending = [tree]
    while pending:
        node = pending.pop()
        if not (isinstance(node, ast.BinOp) and type(node.op) in _INVERSE):
            pending.extend(ast.iter_child_nodes(node))
            continue
        family = type(node.op), _INVERSE[type(node.op)]
        terms = []
        first: ast.expr = node
        while isinstance(first, ast.BinOp) and type(first.op) in family:
            terms.append((type(first.op), first.right))
            first = first.left
        pending += [first, *(term for _, term in terms)]
        vars(node).update(vars(_halves(first, terms[::-1])))


def _halves(first: ast.expr, rest: list[tuple[type[ast.operator], ast.expr]]) -> ast.expr:
    if not rest:
        return first
    middle = len(rest) // 2
    (operator, second), after = rest[middle], rest[middle + 1 :]
    if operator in (ast.Sub, ast.Div):
        after = [(_INVERSE[each], term) for each, term in after]
    return ast.BinOp(_halves(first, rest[:middle]), operator(), _halves(second, after))


def _escape(match: re.Match[str]) -> str:
    if match[1]:  # the head of a loop
        return match[0]
    word = match[0]
    reserved = keyword.iskeyword(word) and word not in _OPERATOR_WORDS
    return _ESCAPE + word if reserved or word.startswith(_ESCAPE) else word


def quote(node: ast.AST) -> str:
    return excerpt(ast.unparse(node))
