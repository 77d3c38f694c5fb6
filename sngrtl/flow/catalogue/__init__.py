"""The best results that this tool has found for the built-in problems. `python synth catalogue` builds it."""

import dataclasses
from pathlib import Path

from sngrtl.accuracy.score import score
from sngrtl.problem.loading import builtin_encoding
from sngrtl.problem.problem import Problem
from sngrtl.result.options import Options
from sngrtl.result.result import Result, arrays_of, pinned_generators
from sngrtl.result.storage import cases_of, load_result

FOLDER = Path(__file__).parent

# In these the bipolar error is the unipolar one times a constant, at every pair of operands and for any
# permutations. So one entry, and its proof, serves both encodings.
BIPOLAR_FACTOR = {"mul": 4, "add": 2, "min": 2, "max": 2}


def entry_path(name: str, n: int, options: Options) -> Path:
    generator = f"gates{options.network_limit}" if options.generator == "gates" else options.kind
    if options.progressive:
        generator += f"-progressive{options.progressive}"
    return FOLDER / f"{name}-{options.objective}-{generator}-{n}.json"


def lookup(problem: Problem, n: int, options: Options) -> Result | None:
    """The entry for a built-in problem, scored again, or None."""
    encoding = builtin_encoding(problem, ignoring=["stream_ports"])
    scalable = problem.name in BIPOLAR_FACTOR and not options.progressive  # a part of a permutation is none
    if encoding is None or (encoding == "bipolar" and not scalable):
        return None
    path = entry_path(problem.name, n, options)
    if not path.exists():
        return None
    entry = dataclasses.replace(load_result(path), problem=problem, source="catalogue")
    if any(tuple(pin.values(n)) != entry.sequences[name] for name, pin in pinned_generators(problem, n).items()):
        return None  # an input on a stream port needs a ramp, and the entry gives it another sequence
    if encoding == "unipolar":
        return entry
    error = score(cases_of(problem, n, None), arrays_of(entry))
    factor = BIPOLAR_FACTOR[problem.name] ** (2 if options.objective == "mse" else 1)
    bound = getattr(error, options.objective) if entry.optimal else entry.bound * factor
    return dataclasses.replace(entry, error=error, bound=bound)
