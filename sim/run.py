"""Builds a design and runs a cocotb module on it. Copy this along with a set-up.

    python sim/run.py TESTS.py TOP.v [MORE.v ...]

The top module has the name of its file. SIM names any simulator that cocotb drives.
"""

import os
import sys
from pathlib import Path

from cocotb_tools.check_results import get_results
from cocotb_tools.runner import get_runner

from sngrtl.tools.simulator import run_cocotb


def main() -> int:
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    tests, *sources = (Path(argument).resolve() for argument in sys.argv[1:])
    top, simulator = sources[0].stem, os.environ.get("SIM", "auto")
    sys.path.insert(0, str(tests.parent))
    # The core comes last, and the result that it was emitted from lies beside it.
    os.environ["SNGRTL_RESULT"] = str(sources[-1].with_suffix(".json"))
    if simulator in ("auto", "icarus", "verilator"):
        # cocotb's own runner cannot build with Verilator where a path has a space.
        results = run_cocotb(simulator, sources, top, tests.stem, Path("sim_build"))
        print(results.with_name("simulator.log").read_text(errors="replace"), end="")
    else:
        runner = get_runner(simulator)
        runner.build(sources=sources, hdl_toplevel=top, timescale=("1ns", "1ps"), always=True)
        results = runner.test(test_module=tests.stem, hdl_toplevel=top)
    total, failed = get_results(results)
    return int(failed > 0 or total == 0)


if __name__ == "__main__":
    sys.exit(main())
