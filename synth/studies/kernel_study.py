"""Which objective suits sums of products, and the generator's share of the paper's two kernels. Prints Markdown."""

import argparse
import math

from sngrtl import evaluate, load_problem
from sngrtl.cost.estimate import generator_module, make_targets, measure_modules
from sngrtl.design import Design, Kernel
from sngrtl.flow.sweep import Job, results_of
from sngrtl.report.tables import Sheet, figure, to_markdown
from sngrtl.result.options import OBJECTIVES, Options
from sngrtl.verilog_out.module import module_text

KERNELS = (Kernel("conv", (8, 8), (5, 5)), Kernel("matvec", (32, 32)))
TERMS = (1, 25, 1024)


def objectives(n: int, work: str) -> Sheet:
    """For independent, uniform operands a sum of K products has the mean square K*mse + K*(K-1)*bias^2."""
    mul = load_problem("mul")
    jobs = {f"table for `{name}`": Job(mul, n, "table", Options(objective=name)) for name in OBJECTIVES}
    jobs |= {f"8 gates for `{name}`": Job(mul, n, "gates", Options(objective=name)) for name in ("mae", "mse")}
    jobs |= {
        f"`{design}`": Job(mul, n, design, Options(objective="mse"))
        for design in ("vdc:best", "sobol:best", "vdc", "sobol")
    }
    results = dict(zip(jobs, results_of(list(jobs.values()), work), strict=True))
    results["`vdc:start=0`"] = evaluate(mul, n, {"x": "ramp", "y": "vdc:start=0"})
    rows = []
    for title, result in results.items():
        mse, bias = result.error.mse, result.error.bias
        rows.append([title, figure(bias, 2), *(figure(math.sqrt(k * mse + k * (k - 1) * bias**2), 4) for k in TERMS)])
    return Sheet([f"Sequences, N={n}", "Bias", *(f"RMS error, K={k}" for k in TERMS)], rows)


def shares(n: int, work: str, liberty: str | None, only: str | None) -> Sheet:
    jobs = [Job(load_problem("mul"), n, design, Options(objective="mse")) for design in ("gates", "table")]
    results = {"ramp, Van der Corput": evaluate("mul", n, {"x": "ramp", "y": "vdc:start=0"})}
    results |= dict(zip(("8 gates", "table"), results_of(jobs, work), strict=True))
    targets = make_targets((), liberty, 100.0, fmax=False, delay=False)
    area, power = ("library_area", "power_uw") if liberty else ("transistors", "toggles")
    generators = measure_modules([generator_module(result) for result in results.values()], targets)
    rows = []
    for kernel in (each for each in KERNELS if only in (None, each.kind)):
        design = Design(name="kernel", kernel=kernel)
        wholes = measure_modules(
            [(result, design, module_text(result, design)) for result in results.values()], targets
        )
        for title, whole, generator in zip(results, wholes, generators, strict=True):
            parts = [f"{getattr(generator, key) / getattr(whole, key):.2%}" for key in (area, power)]
            extra = f"{getattr(whole, area) / getattr(wholes[0], area) - 1:+.2%}"
            rows.append(
                [
                    f"`{kernel.title}`",
                    title,
                    figure(getattr(whole, area)),
                    figure(getattr(whole, power)),
                    *parts,
                    extra,
                ]
            )
    header = [
        "Kernel",
        "Generator",
        "Area",
        "Power",
        "Generator's share of area",
        "of power",
        "Area over the first",
    ]
    return Sheet(header, rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--liberty", help="a cell library; without one, area is in transistors and power in toggles")
    parser.add_argument("--work", default="build/kernels", help="keeps finished jobs, so a run can resume")
    parser.add_argument("-n", type=int, default=64)
    parser.add_argument("--objectives-only", action="store_true", help="skip the slow part, which runs Yosys")
    parser.add_argument("--only", choices=[kernel.kind for kernel in KERNELS], help="measure one kernel, and not both")
    args = parser.parse_args()
    print(to_markdown(objectives(args.n, args.work)), flush=True)
    if not args.objectives_only:
        print(to_markdown(shares(args.n, args.work, args.liberty, args.only)), end="")


if __name__ == "__main__":
    main()
