"""Baselines for the minimum and the maximum of two operands, and for their absolute difference."""

from collections.abc import Callable, Sequence

import numpy as np

from sngrtl.baselines.fixed_point.operations import distance
from sngrtl.baselines.gates import Logic, Word
from sngrtl.baselines.plan import Goal, Plan, meets
from sngrtl.generators.models import Ints
from sngrtl.problem.formula import Floats

_FUNCTIONS: dict[str, Callable[..., Ints]] = {"minimum": np.min, "maximum": np.max, "distance": np.ptp}


def plans(goal: Goal, domain: Goal, ports: Sequence[str], limits: Sequence[float]) -> dict[str, list[list[Plan]]]:
    """For each of `limits`, the design that drops the most low bits. Another function gets no designs."""
    for name, function in _FUNCTIONS.items():
        if len(ports) == 2 and np.allclose(function(domain.operands, axis=1), domain.target):
            designs = [_plan(name, ports, goal.bits, low) for low in reversed(range(goal.bits))]
            errors = [goal.error(plan.outputs(goal.operands)[:, 0]) for plan in designs]
            fitting = ([p for p, error in zip(designs, errors, strict=True) if meets(error, e)][:1] for e in limits)
            return {name: list(fitting)}
    return {}


def _plan(name: str, ports: Sequence[str], bits: int, low: int) -> Plan:
    logic = Logic()
    x, y = (logic.port(port, bits + 1)[low:] for port in ports)
    z = distance(logic, x, y) if name == "distance" else _extreme(logic, x, y, name == "maximum")
    logic.outputs["z"] = logic.registered(z)

    def outputs(operands: Ints) -> Floats:
        return (_FUNCTIONS[name](operands >> low, axis=1, keepdims=True) << low).astype(np.float64)

    return Plan(logic, 1, outputs, (2.0**low,), (False,))


def _extreme(logic: Logic, x: Word, y: Word, greatest: bool) -> Word:
    """An MSB-first comparator: from the top bit down, an operand drops out at the first bit where it loses."""
    x_in, y_in, z = logic.one, logic.one, []
    for a, b in zip(x[::-1], y[::-1], strict=True):
        a, b = (a, b) if greatest else (~a, ~b)
        bit = a & x_in | b & y_in
        x_in, y_in = x_in & (a | ~bit), y_in & (b | ~bit)
        z.append(bit if greatest else ~bit)
    return z[::-1]
