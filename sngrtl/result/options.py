"""The settings of a synthesis, checked, and spelled as the command that repeats it."""

import dataclasses
import math
import re
import shlex
from dataclasses import dataclass

from sngrtl.support.errors import InputError, choose, excerpt, unknown, whole

# The command line imports this for its help, so nothing here may import NumPy.
OBJECTIVES = ("mae", "mse", "max")
METHODS = ("auto", "search", "mip", "strong-mip", "stages")
GENERATORS = ("table", "folded", "gates")
"""The kinds of generator that a search finds."""
FAMILIES = ("vdc", "sobol", "halton", "lfsr", "additive")
"""The known generators. `NAME:best` is a family with its best parameters for the problem."""
SCHEMES = (*GENERATORS, "gates:K", *FAMILIES, *(f"{family}:best" for family in FAMILIES))
"""The words that `--generator` takes. Each names one way to choose all of a problem's generators."""
DEFAULT_GATES, MAX_GATES = 8, 64
MAX_PROGRESSIVE = 11
MIP_SECONDS = 300.0


@dataclass(frozen=True, kw_only=True)
class Options:
    objective: str = "mae"
    method: str = "auto"
    generator: str | None = None
    """None is a table for a given circuit, and whatever suits for a designed one."""
    gates: int | None = None
    effort: float = 1.0
    time_limit: float | None = None
    gap: float = 0.0
    seed: int = 0
    solver: str = "HiGHS"
    fresh: bool = False
    progressive: int = 0

    def __post_init__(self) -> None:
        choose("objective", self.objective, OBJECTIVES)
        choose("method", self.method, METHODS)
        choose("generator", self.kind, GENERATORS)
        whole("the seed", self.seed, 0, (1 << 63) - 1)
        whole("--progressive", self.progressive, 0, MAX_PROGRESSIVE)
        _number("the effort", self.effort, 1e-6, 1e6)
        _number("the gap", self.gap, 0, 1)
        if self.time_limit is not None:
            _number("the time limit, in seconds,", self.time_limit, 1e-3, 1e9)
            if self.effort != 1:
                raise InputError("give an effort or a time limit, not both")
        if self.gates is not None:
            whole("the number of gates", self.gates, 0, MAX_GATES)
            if self.generator not in (None, "gates"):
                raise InputError(f"--gates counts the gates of --generator gates, and not of {self.generator}")
        if self.kind != "table" and self.method not in ("auto", "search"):
            raise InputError(f"--method {self.method} finds tables only; use auto with --generator {self.generator}")

    @property
    def kind(self) -> str:
        """The generator for a given circuit."""
        return "table" if self.generator is None else self.generator

    @property
    def gate_limit(self) -> int:
        return DEFAULT_GATES if self.gates is None else self.gates

    @property
    def network_limit(self) -> int:
        """For a given circuit. A progressive one needs a network for every sequence, and so more gates."""
        return self.gate_limit * (2 if self.gates is None and self.progressive else 1)

    def flags(self) -> list[str]:
        """What differs from the defaults."""
        words = []
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if value != field.default:
                text = f"{value:.12g}" if isinstance(value, float) else str(value)
                words += [f"--{field.name.replace('_', '-')}", *([] if value is True else [text])]
        return words


def read_scheme(scheme: str | None, gates: int | None) -> tuple[str | None, int | None, str | None]:
    """The kind of generator to search for, its most gates, and the known family to take instead. Each may be None."""
    if scheme is None or scheme in GENERATORS:
        return scheme, gates, None
    if match := re.fullmatch(r"gates:(\d{1,4})", str(scheme)):
        if gates not in (None, int(match[1])):
            raise InputError(f"--generator {scheme} and --gates {gates} disagree: give one of them")
        return "gates", int(match[1]), None
    if scheme not in SCHEMES or scheme == "gates:K":
        hint = f"; for one stream's own generator, use --sequence NAME={scheme}" if "=" in str(scheme) else ""
        raise InputError(f"{unknown('generator', scheme, SCHEMES)}{hint}")
    if gates is not None:
        raise InputError(f"--gates counts the gates of --generator gates, and not of {scheme}")
    return None, None, scheme


def command(*words: object) -> str:
    return shlex.join(["sngrtl", *map(str, words)])


def _number(what: str, value: object, low: float, high: float) -> None:
    if not isinstance(value, int | float) or math.isnan(value) or not low <= value <= high:
        raise InputError(f"{what} must be a number from {low:g} to {high:g}, not {excerpt(value)}")
