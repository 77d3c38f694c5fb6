"""Writes a value as a formula for people to read, in the report and in the Verilog's comments."""

from collections.abc import Mapping

from sngrtl.functions.compiler.values import (
    Blend,
    Curve,
    Function,
    Magnitude,
    Operand,
    Positive,
    Product,
    Quotient,
    Rank,
    Shifted,
    Sum,
    Value,
)
from sngrtl.logic.elements import element
from sngrtl.problem.arithmetic import FUNCTIONS

_LONGEST = 100
_TITLES = {function: name for name, (_, function) in FUNCTIONS.items()}
_PATTERNS: dict[type, str] = {Blend: "blend({}, {}, {})", Magnitude: "abs({})", Positive: "({} > 0)", Curve: "{}"}


def spelled(value: Value, names: Mapping[Value, str]) -> str:
    """The value in terms of the operands and of other values that have `names`. A function with no name is `f`."""
    known = {each: name for each, name in names.items() if each is not value}

    def text(each: Value) -> str:
        if each not in known:
            found = written(each)
            known[each] = found if len(found) <= _LONGEST else f"{found[:_LONGEST].rpartition(' ')[0]} ..."
        return known[each]

    def factor(each: Value) -> str:
        is_compound = isinstance(each, Sum | Quotient | Curve) and not text(each).isidentifier()
        return f"({text(each)})" if is_compound and each.args else text(each)

    def written(each: Value) -> str:
        match each:
            case Operand():
                return each.name
            case Shifted():
                return element(each.name, each.shift)
            case Sum():
                terms = [f"{weight:.4g}*{text(arg)}" for arg, weight in each.terms.items()]
                terms += [f"{each.offset:.4g}"] if each.offset or not terms else []
                return f" {' + '.join(terms)}".replace("+ -", "- ").replace(" 1*", " ").replace("-1*", "-")[1:]
            case Product():
                return "*".join(map(factor, each.args))
            case Quotient():
                numerator, denominator = each.args
                is_product = isinstance(denominator, Product) and denominator not in names
                return f"{factor(numerator)}/" + (f"({text(denominator)})" if is_product else factor(denominator))
            case Rank():
                title = each.title
            case Function():
                title = _TITLES.get(each.function, "f")
            case _:
                return _PATTERNS[type(each)].format(*map(text, each.args))
        return f"{title}({', '.join(map(text, each.args))})"

    return text(value)
