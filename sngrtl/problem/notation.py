"""Reads formulas as people type them, such as `f(x) = 4x(1-x)`, `|x-y|` or `np.sin(x).^2`, into Python's syntax."""

import keyword
import re
import warnings
from collections.abc import Collection
from dataclasses import dataclass

from sngrtl.logic import syntax
from sngrtl.problem.arithmetic import ALIASES, FUNCTIONS, INTERP, NUMBERS
from sngrtl.problem.feedback import refuse_recurrence
from sngrtl.problem.loops import EXAMPLE, SUM
from sngrtl.support.errors import InputError, InputWarning, excerpt

_SYMBOLS = str.maketrans(
    {"^": "**", "\u2013": "-", "\u2212": "-", "\u00d7": "*", "\u00b7": "*", "\u22c5": "*", "\u00f7": "/"}
    | {"\u2264": "<=", "\u2265": ">=", "\u2260": "!=", "\u03c0": " pi ", "\u221a": " sqrt"}
)
_SUPERSCRIPTS = "\u2070\u00b9\u00b2\u00b3\u2074\u2075\u2076\u2077\u2078\u2079\u207b"
_NAME = r"[^\W\d]\w*"
_NUMBER = r"0[xX][\da-fA-F_]+\b|0[bB][01_]+\b|0[oO][0-7_]+\b|(?:\d[\d_]*\.?[\d_]*|\.\d[\d_]*)(?:[eE][-+]?\d[\d_]*)?"
_LOOP = re.compile(rf"\bfor\s+({_NAME})\s+in\b(?:\s+range\b)?")
_LIST_CALL = re.compile(rf"\b{SUM}\s*\(\s*\[|\b{INTERP}\s*\(.*,\s*[\[(]", re.DOTALL)
_TOKEN = re.compile(rf"{_LOOP.pattern}|{_NUMBER}|{_NAME}|\*\*|[<>=!]=|//|<<|>>|\S")
_ASSIGNMENT = re.compile(rf"\s*({_NAME})\s*(?:\(([\w\s,]*)\)\s*)?=(?!=)")
_LIST = "["
_OPERATOR_WORDS = ("and", "or", "not", "if", "else")
_CONTINUATION = re.compile(r"\s*([-+*/%<>=!,)\]]|(and|or|if|else)\b)")


@dataclass(frozen=True)
class Line:
    """One statement of a formula."""

    name: str | None
    """The name that it assigns. A bare expression has none, and neither has `f(x, y) = ...`."""
    text: str
    parameters: tuple[str, ...] | None = None
    """The names in the brackets of `f(x, y) = ...`."""

    @property
    def statement(self) -> str:
        head = f"f({', '.join(self.parameters)})" if self.parameters else self.name
        return f"{head} = {self.text}" if head else self.text


def split_lines(formula: str) -> list[Line]:
    """The statements of a formula. They end at a semicolon, or at the end of a line that the next does not continue."""
    if len(formula) > syntax.MAX_LENGTH:
        raise InputError(f"the expression is longer than the limit of {syntax.MAX_LENGTH} characters")
    rows = [_plain_symbols(row.partition("#")[0]) for row in formula.split("\n")]
    parts = [part for row in rows for part in row.split(";")]
    for part in parts:
        refuse_recurrence(part)
    if not any(map(_ASSIGNMENT.match, parts)):
        return [Line(None, _one_expression(formula, rows))]
    statements: list[str] = []
    for row in filter(str.strip, rows):
        first, *others = row.split(";")
        if statements and _is_continued(statements[-1], first):
            statements[-1] += f" {first}"
        else:
            statements.append(first)
        statements += others
    return [_line(statement) for statement in statements if statement.strip()]


def one_line(formula: str) -> str:
    """The same formula on one line, for a command or a title."""
    lines = split_lines(formula)
    if len(lines) == 1 and "#" not in formula:
        return " ".join(formula.split())
    return "; ".join(" ".join(line.statement.split()) for line in lines)


def _one_expression(formula: str, rows: list[str]) -> str:
    """Without assignments the lines are one expression, and a comment after its start hides all that follows."""
    commented = [place for place, row in enumerate(formula.split("\n")) if "#" in row]
    end = commented[0] + 1 if commented else len(rows)
    if "".join(rows[:end]).strip() and "".join(rows[end:]).strip():
        warnings.warn(
            f"the lines after the comment on line {end} are left out of the formula: to keep them, begin it with `z =`",
            InputWarning,
            stacklevel=2,
        )
        rows = rows[:end]
    return " ".join(rows).strip().removesuffix(";")


def _plain_symbols(text: str) -> str:
    digits = str.maketrans(_SUPERSCRIPTS, "0123456789-")
    text = re.sub(f"[{_SUPERSCRIPTS}]+", lambda match: f"**({match[0].translate(digits)})", text).translate(_SYMBOLS)
    text = re.sub(r"\b(np|numpy|math|Math)\.(?=[A-Za-z])", "", text)
    text = re.sub(r"\.(?=[*/])", "", text)  # MATLAB's .* and ./ and .^
    return re.sub(r"(?<=\w)\[\s*(\d+)\s*,\s*(\d+)\s*\]", r"[\1][\2]", text)


def _is_continued(statement: str, row: str) -> bool:
    if not statement.strip() or _ASSIGNMENT.match(row):
        return False
    is_open = statement.count("(") > statement.count(")")
    ends_in_operator = re.search(r"([-+*/%<>=,]|\b(and|or|not|if|else))\s*$", statement)
    return bool(is_open or ends_in_operator or _CONTINUATION.match(row))


def _line(statement: str) -> Line:
    match = _ASSIGNMENT.match(statement)
    if not match:
        return Line(None, statement)
    text = statement[match.end() :]
    if match[2] is None:
        return Line(match[1], text)
    return Line(None, text, tuple(re.findall(r"\w+", match[2])))


def variables(text: str) -> set[str]:
    """The names in an expression that are neither called as functions nor the variables of loops.

    A letter before a bracket is a factor if the bracket holds a sum, as in `x(1-y)`, unless it is f, g or h.
    """
    tokens = [token[0] for token in _TOKEN.finditer(text)]
    found = set()
    for place, token in enumerate(tokens):
        if re.fullmatch(_NAME, token) and token not in _OPERATOR_WORDS:
            is_called = tokens[place + 1 : place + 2] == ["("]
            if not is_called or (len(token) == 1 and token not in "fgh" and _holds_a_sum(tokens[place + 1 :])):
                found.add(token)
    return found.difference(_LOOP.findall(text))


def has_loop_or_curve(text: str) -> bool:
    """Whether a formula may use a loop, `sum` or `interp`."""
    return bool(_LOOP.search(text) or _LIST_CALL.search(text))


def _holds_a_sum(tokens: list[str]) -> bool:
    depth = 0
    for token in tokens:
        depth += (token == "(") - (token == ")")
        if depth == 0 or (depth == 1 and token in "+-"):
            break
    return depth == 1


def to_python(text: str, names: Collection[str]) -> str:
    """An expression with its products and absolute values written out. `names` are the variables that it may read."""
    tokens: list[str] = []
    brackets: list[str] = []
    # `sum` and `interp` may also be the names of values, and `sum(1 - x)` is then a product.
    names = {*names, *_LOOP.findall(text)}.difference((SUM, INTERP) if has_loop_or_curve(text) else ())

    def rewrite(match: re.Match[str]) -> str:
        token, product = match[0], ""
        if token == "for" and token not in names:
            raise InputError(f"cannot read {excerpt(text.strip())}: write a loop as in {EXAMPLE}")
        follows_operand = bool(tokens) and _ends_operand(tokens[-1])
        if token == "|" and follows_operand and brackets[-1:] == ["|"]:
            brackets.pop()
            tokens.append(")")
            return ")"
        if follows_operand and _is_factor(tokens[-1], token, names):
            _check_product(tokens, token)
            tokens.append(product := "*")
        if token in ("(", "[", "|"):
            brackets.append(token)
        elif token in (")", "]") and brackets[-1:] != ["|"]:
            del brackets[-1:]
        tokens.append(token)
        return product + (" abs(" if token == "|" else token)

    python = _TOKEN.sub(rewrite, _decimal_points(text))
    if "|" in brackets:
        raise InputError(f"cannot read {excerpt(text.strip())}: a | is not closed. For logic, write `or`")
    return python


def _ends_operand(token: str) -> bool:
    return token in (")", "]") or (bool(re.fullmatch(rf"{_NUMBER}|{_NAME}", token)) and token not in _OPERATOR_WORDS)


def _is_factor(before: str, token: str, names: Collection[str]) -> bool:
    """Whether `token` begins a factor that multiplies the operand that ends in `before`."""
    is_function = before in FUNCTIONS or before in ALIASES
    if token == "(" and re.fullmatch(_NAME, before):
        return (before in names or before in NUMBERS) and not is_function
    if re.fullmatch(_NUMBER, token):
        return before == ")"
    if token not in ("(", "|") and (not re.fullmatch(_NAME, token) or token in _OPERATOR_WORDS):
        return False
    if keyword.iskeyword(token) and token not in names:
        return False
    if is_function and before not in names:
        raise InputError(f"{before} needs its argument in brackets, as in {before}(x)")
    return True


def _check_product(tokens: list[str], token: str) -> None:
    """Refuses `1/2x` and `e^2x`, which readers group in different ways. `x^2(1-x)` has only one usual reading."""
    *_, earlier, operator, operand = ["", "", *tokens]
    if operator == "-":
        operator = earlier
    if operand not in (")", "]") and (operator == "/" or (operator == "**" and token != "(")):
        shown = f"{operator.replace('**', '^')}{operand}{token}"
        raise InputError(f"{excerpt(shown)} can be grouped in two ways: write * between the factors, or use brackets")


def _decimal_points(text: str) -> str:
    """Turn decimal commas into points, wherever a comma between digits cannot be separating arguments."""
    characters = list(text)
    # One entry for each open bracket: the name before it, and the places of its commas.
    groups: list[tuple[str, list[int]]] = [("", [])]

    def close() -> None:
        name, commas = groups.pop()
        if name in (_LIST, INTERP, "range"):
            return
        tight = [i for i in commas if re.fullmatch(r"\d,\d", text[max(i - 1, 0) : i + 2]) and _after_number(text, i)]
        count = FUNCTIONS.get(ALIASES.get(name, name), (1,))[0]
        separators = (count or 2) - 1
        if not tight or len(commas) <= separators:
            return
        if not count or len(commas) - len(tight) != separators:
            raise InputError(
                f"in {name}(), the comma in {text[tight[0] - 1 : tight[0] + 2]!r} may be a decimal comma or "
                "may separate arguments: write a point, or put a space after it"
            )
        for i in tight:
            characters[i] = "."

    # A comma in the list of a loop or a curve always separates. In `max([x,0,5])` it may be a decimal comma.
    tokens = r"(\w+\s*)?\(|\w+|[),]" + (r"|[\[\]]" if has_loop_or_curve(text) else "")
    for token in re.finditer(tokens, text[: syntax.MAX_LENGTH]):
        if token[0] == ",":
            groups[-1][1].append(token.start())
        elif token[0].endswith("("):
            groups.append(((token[1] or "").strip().lstrip("0123456789"), []))
        elif token[0] == "[":
            groups.append((_LIST, []))
        elif token[0] in (")", "]") and len(groups) > 1:
            close()
    while groups:
        close()
    return "".join(characters)


def _after_number(text: str, place: int) -> bool:
    """Whether an integer ends at `place`, and not a name such as x1."""
    return bool(re.search(r"(?<![\w.])\d+$", text[max(place - 40, 0) : place]))
