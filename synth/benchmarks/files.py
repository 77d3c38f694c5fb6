"""Reading operands from a CSV file that is just under the limit."""

import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks import Row
from sngrtl import load_problem
from sngrtl.accuracy.operands import hold_out, operand_counts, tally
from sngrtl.datafiles.sources import MAX_TEXT
from sngrtl.support.cores import peak_megabytes
from sngrtl.tools import child, lifetime

# What, the problem, N, the header, a row, and what the row's numbers are drawn up to.
FILES = [
    ("16 million counts in one column", "square", 8, "x", "{:.0f}", 8),
    ("8 million pairs of counts", "mul", 8, "x,y", "{:.0f},{:.0f}", 8),
    ("pairs of values", "mul", 1024, "x,y", "{:.6f},{:.6f}", 1),
    ("semicolons and decimal commas", "mul", 256, "x;y", "{:.5f};{:.5f}", 1),
    ("a column of quoted notes", "mul", 8, "x,y,note", '{:.0f},{:.0f},"a"', 8),
]


def read(send: child.Send, path: Path, name: str, n: int) -> None:
    """All that `synth` does with the rows, in a process of its own for the sake of the peak."""
    began = time.perf_counter()
    counts = operand_counts(path, load_problem(name), n, None)
    rows = sum(tally(part)[:, -1].sum() for part in hold_out(counts) if part is not None)
    peak = peak_megabytes()
    send((rows, time.perf_counter() - began, time.process_time(), peak))


def rows() -> Iterator[Row]:
    for what, name, n, header, row, top in FILES:
        lines = [row.format(*pair) + "\n" for pair in np.random.default_rng(1).uniform(0, top, (50_000, 2)).tolist()]
        block = "".join(lines).replace(".", "," if ";" in row else ".")
        repeats = (MAX_TEXT - 100) // len(block)
        with lifetime.temporary_folder() as folder:
            with open(folder / "operands.csv", "w") as file:
                file.writelines([f"{header}\n", *[block] * repeats])
            ((found, seconds, cpu, megabytes),) = child.messages(read, folder / "operands.csv", name, n)
        assert found == repeats * len(lines)
        measured = f"{seconds:.1f} s ({cpu:.1f} s of CPU), {megabytes} MB"
        yield f"A 32 MB CSV: {what}", "under 10 s and 500 MB", measured, seconds < 10 and megabytes < 500
