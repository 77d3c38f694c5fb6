"""Verified, drop-in Verilog for stochastic computing.

The names in `__all__`, and those in `sngrtl.hardware.__all__`, are the public API. They are imported
when first used, so that the command line starts at once.
"""

import importlib
import sys
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sngrtl.cost.estimate import measure
    from sngrtl.flow.comparison import compare
    from sngrtl.flow.evaluation import evaluate
    from sngrtl.flow.synthesis import synthesize
    from sngrtl.kernels.fitting import fit_kernel
    from sngrtl.kernels.networks import fit_network
    from sngrtl.problem.loading import load_problem
    from sngrtl.problem.problem import Problem
    from sngrtl.result.result import Result
    from sngrtl.result.storage import load_result, save_result
    from sngrtl.support.errors import InputError, InputWarning, ToolError
    from sngrtl.verification.verifier import verify
    from sngrtl.verilog_out.emission import emit

__version__ = "0.4.0"
__all__ = [
    "InputError",
    "InputWarning",
    "Problem",
    "Result",
    "ToolError",
    "compare",
    "emit",
    "evaluate",
    "fit_kernel",
    "fit_network",
    "load_problem",
    "load_result",
    "measure",
    "save_result",
    "synthesize",
    "verify",
]

# File locks, limits on memory and signals are those of Unix.
_WRONG_PLATFORM = "sngrtl does not run on Windows itself: use it in WSL, or on Linux" if sys.platform == "win32" else ""
_HOMES = {
    "cost.estimate": ("measure",),
    "support.errors": ("InputError", "InputWarning", "ToolError"),
    "verilog_out.emission": ("emit",),
    "problem.loading": ("load_problem",),
    "problem.problem": ("Problem",),
    "flow.comparison": ("compare",),
    "kernels.fitting": ("fit_kernel",),
    "kernels.networks": ("fit_network",),
    "flow.evaluation": ("evaluate",),
    "result.result": ("Result",),
    "result.storage": ("load_result", "save_result"),
    "flow.synthesis": ("synthesize",),
    "verification.verifier": ("verify",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            if _WRONG_PLATFORM:
                raise ImportError(_WRONG_PLATFORM)
            return getattr(importlib.import_module(f"sngrtl.{module}"), name)
    raise AttributeError(f"module 'sngrtl' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
