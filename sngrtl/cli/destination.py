"""What the commands that write a module share: its design, its folder, and the report of what was written.

It imports the library, so a command imports it only when it runs.
"""

from collections.abc import Iterable, Mapping
from typing import Any

from sngrtl.cli import options
from sngrtl.cli.display import say, show_sheet, show_summary
from sngrtl.design import OPTIONS, Design, Kernel, check_lanes
from sngrtl.problem.problem import Problem, check_length
from sngrtl.report.tables import Sheet
from sngrtl.result.result import Result
from sngrtl.verilog_out.destination import default_name
from sngrtl.verilog_out.emission import Written, check_destination, write_design
from sngrtl.verilog_out.module import check_design, check_name


class Destination:
    """The design and the folder that a command's options give."""

    def __init__(self, problem: Problem, n: int, given: dict[str, Any], kernel: Kernel | None = None) -> None:
        check_lanes(given["lanes"], check_length(n))
        # The kernel commands' --tile is the kernel's own shape.
        tile, name = given.get("tile") if "part" in given else None, given["name"]
        if name is None:
            name = default_name(problem, n, given.get("part", "core"), kernel, tile)
        self.design = Design(name=name, kernel=kernel, **options.pick(given | {"tile": tile}, *OPTIONS))
        self.given, self._problem, self._n = given, problem, n
        self._seen: str | None = None

    def check(self, fitted: Mapping[str, object] | None = None) -> None:
        """Refuses, before any long work, whatever could not be written. `fitted` defines what is to be fitted."""
        given, design, problem = self.given, self.design, self._problem
        check_design(design, problem, self._n)
        check_name(design, problem, given.get("progressive", 0))
        self._seen = check_destination(
            design, problem, given["folder"], given["extras"], force=given["force"], fitted=fitted
        )

    def write(self, result: Result) -> Written:
        given, keywords = self.given, options.pick(self.given, "force", "clock_mhz")
        return write_design(result, self.design, given["folder"], given["extras"], seen=self._seen, **keywords)

    def record(self, written: Written) -> dict[str, Any]:
        """What was written, for `--json`. The summary's warnings are given as well."""
        written.summary.warn()
        return {"name": self.design.name, "files": list(map(str, written.files)), "summary": written.summary.record()}


def show_written(written: Written, sheets: Iterable[Sheet] = (), remarks: Iterable[str] = ()) -> None:
    show_summary(written.summary)
    for sheet in sheets:
        show_sheet(sheet)
    say([*remarks, wrote(written)])


def wrote(written: Written) -> str:
    return f"Wrote {', '.join(map(str, written.files))}"
