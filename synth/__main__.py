"""Runs a module of `scripts` or `studies`, as `python synth NAME ARGUMENTS`.

Each `synth/NAME.py` is a link to this file, so that `python synth/NAME.py ARGUMENTS` does the same.
"""

import runpy
import sys
from pathlib import Path


def main() -> None:
    here, called = Path(__file__).resolve().parent, Path(sys.argv[0]).stem
    paths = [path for folder in ("scripts", "studies") for path in sorted((here / folder).glob("[!_]*.py"))]
    modules = {path.stem: f"{path.parent.name}.{path.stem}" for path in paths}
    name, *arguments = [called, *sys.argv[1:]] if called in modules else sys.argv[1:] or [""]
    if name not in modules:
        raise SystemExit(f"usage: python synth NAME [ARGUMENTS], where NAME is one of {', '.join(modules)}")
    sys.argv = [name, *arguments]
    sys.path.insert(0, str(here))
    runpy.run_module(modules[name], run_name="__main__", alter_sys=True)


if __name__ == "__main__":
    main()
