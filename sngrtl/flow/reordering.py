"""Uses the freedom to reorder time in a stateless circuit to make a gate network smaller.

If x is the counter and y is gates G then H of it, then x = G⁻¹(counter) and y = H(counter) visit the
same pairs in another order. Each gate is its own inverse, so the gates are the same ones, and only a
measurement can say which arrangement maps to less.
"""

import dataclasses

from sngrtl.cost.estimate import generator_transistors
from sngrtl.generators.models import Gates, Ramp
from sngrtl.generators.names import generator_name
from sngrtl.problem.problem import parsed
from sngrtl.result.result import Result, generators_of
from sngrtl.search.assembly import eval_command
from sngrtl.support.cores import map_on_cores

_CUTS = 4


def smaller_reordering(result: Result) -> Result | None:
    """The smallest of a few arrangements, if it is smaller than `result`. Its errors are the same."""
    arrangements = reorderings(result)
    if not arrangements:
        return None
    own, *sizes = map_on_cores("Measuring with Yosys", generator_transistors, [result, *arrangements])
    return arrangements[sizes.index(min(sizes))] if min(sizes) < own else None


def reorderings(result: Result) -> list[Result]:
    """A ramp beside a network of gates, with the first gates moved to the ramp's side and reversed."""
    problem = result.problem
    if not parsed(problem).circuit.orderless or result.progressive or problem.pinned or problem.stream_ports:
        return []
    match list(generators_of(result).items()):
        case [(x, Ramp()), (y, Gates(network=network) as gates)]:
            cuts = sorted({len(network) * k // _CUTS for k in range(1, _CUTS + 1)} - {0})
            pairs = [
                {x: Gates(network[:cut][::-1]), y: dataclasses.replace(gates, network=network[cut:])} for cut in cuts
            ]
            return [_with_generators(result, pair) for pair in pairs]
    return []


def _with_generators(result: Result, pair: dict[str, Gates]) -> Result:
    repeat = eval_command(result.problem, result.n, pair, result.objective, bool(result.operands))
    return dataclasses.replace(
        result,
        sequences={name: tuple(generator.values(result.n).tolist()) for name, generator in pair.items()},
        generators={name: generator_name(generator) for name, generator in pair.items()},
        commands=(*result.commands, repeat),
    )
