"""Writes the cores that are committed in hdl_out/, or into the folder given."""

import sys
from pathlib import Path

from sngrtl import emit, load_problem, synthesize

# Name: operation, encoding, generator. .gitignore lists the same names.
SAMPLES = {
    "mul_64": ("mul", "unipolar", "table"),
    "mul_bipolar_64": ("mul", "bipolar", "table"),
    "mul_gates_64": ("mul", "unipolar", "gates"),
    "add_64": ("add", "unipolar", "table"),
    "square_64": ("square", "unipolar", "table"),
}

if __name__ == "__main__":
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else "hdl_out")
    for name, (operation, encoding, generator) in SAMPLES.items():
        result = synthesize(load_problem(operation, encoding=encoding), 64, generator=generator)
        print(emit(result, folder / name, name=name))
