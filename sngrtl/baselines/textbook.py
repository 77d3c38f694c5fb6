"""The textbook stochastic circuit for a formula, on the best Sobol and LFSR generators that a search finds for it.

A product is an AND or an XNOR gate, a sum is a tree of multiplexers, a minimum, a maximum and a difference are plain
gates on correlated bitstreams, a quotient is a JK flip-flop or a CORDIV divider, and any other function is a Bernstein
polynomial. To be a fair rival, it is tuned by the compiler's own search, which may share generators or keep them apart,
put in delays and copies, and choose the precision of the weights.
"""

import numpy as np

from sngrtl.accuracy.cases import SEARCH_SEED
from sngrtl.baselines.bernstein import FAMILIES
from sngrtl.functions.blueprint import with_circuit
from sngrtl.functions.compiler.driver import Compilation
from sngrtl.functions.finalists import quiet_cases
from sngrtl.functions.requests import is_small
from sngrtl.generators.models import Ints, word_width
from sngrtl.problem.problem import Problem, amended, parsed
from sngrtl.result.result import Result
from sngrtl.search.assembly import scored
from sngrtl.search.budget import Budget
from sngrtl.support.errors import InputError

_EFFORT, _MENU = 0.1, 256


def textbook_rivals(
    problem: Problem, n: int, objective: str = "mae", data: Ints | None = None, effort: float = 1.0
) -> dict[str, Result]:
    """The most accurate textbook circuit for each family of generators, by its title.

    There are none for a callable or for a formula that the compiler refuses. Nor are there any for one smooth function
    of up to three inputs, whose textbook circuit is that of `bernstein_rivals`.
    """
    if not parsed(problem).function:
        return {}
    compilation = Compilation(problem, quiet_cases(problem, n, data, seed=SEARCH_SEED), objective)
    if is_small(problem) and compilation.is_one_small_function:
        return {}
    rivals = {}
    for family, draw in FAMILIES.items():
        random = np.random.default_rng(0)
        menu = list(dict.fromkeys(draw(random, word_width(n)) for _ in range(_MENU)))
        try:
            blueprint = compilation.textbook(menu, Budget(effort=_EFFORT * effort))
        except InputError:
            return {}
        rival = amended(with_circuit(problem, blueprint), name=f"{problem.name}_textbook")
        rivals[f"textbook, {family}"] = scored(
            rival, quiet_cases(rival, n, data), blueprint.generators, objective, data
        )
    return rivals
