"""The README's plot, from the same comparison as `sngrtl compare mul -n 128`. Prints SVG."""

from sngrtl import load_problem
from sngrtl.cost.estimate import Targets
from sngrtl.flow.comparison import run_comparison
from sngrtl.report.plot import pareto_svg
from sngrtl.result.options import Options

if __name__ == "__main__":
    print(pareto_svg(run_comparison(load_problem("mul"), 128, Options(), Targets())), end="")
