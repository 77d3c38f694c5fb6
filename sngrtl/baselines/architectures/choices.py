"""Every architecture that suits a program and fits in a number of clocks."""

import dataclasses
from collections.abc import Container, Iterator, Sequence

from sngrtl.baselines.architectures import bit_serial, iteration, matrices
from sngrtl.baselines.architectures.assembly import Latch, Task, assemble, clocks_of
from sngrtl.baselines.architectures.pulses import Conversion, Streaming
from sngrtl.baselines.architectures.scanning import Scan
from sngrtl.baselines.architectures.slices import levels_of
from sngrtl.baselines.fixed_point.operations import Ref
from sngrtl.baselines.fixed_point.program import FixedProgram
from sngrtl.baselines.plan import Plan

_MAX_ADDERS = 1 << 14
"""A design that has all of a larger program's adders is not built, since Yosys could not map it in fair time."""


def plans(program: FixedProgram, clocks: int) -> Iterator[tuple[str, Plan]]:
    """Each design with its title. `clocks` bounds its arithmetic, and the streams of its stream ports come on top."""
    if not any(port.is_stream for port in program.inputs):
        for title, tasks in _arithmetic(program, (), clocks):
            yield title, assemble(program, [*tasks, *_streaming(program, None)])
        return
    for conversion in _conversions(program):
        is_complete = not program.needed(conversion)
        prefix = "pulse logic" if conversion.direct else "capture"
        for title, tasks in _arithmetic(program, conversion, 0 if is_complete else clocks):
            streaming = _streaming(program, conversion)
            title = prefix if is_complete else f"{prefix}, {title}"
            in_place = [dataclasses.replace(task, in_place=True) if isinstance(task, Scan) else task for task in tasks]
            yield title, assemble(program, [conversion, *in_place, *streaming])
            if streaming:
                is_stored = tasks and isinstance(tasks[-1], Scan) and all(port.ref.moves for port in program.outputs)
                latch = [] if is_stored else [Latch(isolated=not tasks)]
                overlapped = Streaming(program.n, overlapped=True)
                yield f"{title}, overlapped", assemble(program, [conversion, *tasks, *latch, overlapped])
            elif not tasks and not is_complete:
                yield f"{title}, isolated", assemble(program, [Conversion(program, conversion.direct, isolated=True)])


def _conversions(program: FixedProgram) -> list[Conversion]:
    captured, direct = Conversion(program, direct=False), Conversion(program, direct=True)
    if program.integrates:
        return [direct]
    return [captured] if program.needed(captured) == program.needed(direct) else [captured, direct]


def _streaming(program: FixedProgram, conversion: Conversion | None) -> list[Task]:
    waiting = [port for port in program.outputs if port.is_stream and not (conversion and conversion.passes(port))]
    return [Streaming(program.n)] if waiting else []


def _arithmetic(program: FixedProgram, known: Container[Ref], clocks: int) -> Iterator[tuple[str, Sequence[Task]]]:
    adders = program.adders(known)
    if adders <= _MAX_ADDERS or not clocks:
        yield "parallel datapath", []
    rows = len({port.ref.row for port in program.outputs})
    scans = (Scan(program, known, band) for band in range(1, rows + 1))
    scan = next((each for each in scans if 1 < clocks_of([each]) <= clocks), None)
    if scan and adders <= _MAX_ADDERS * scan.loops[0]:
        yield "raster scan", [scan]
    levels, partial = levels_of(program, known)
    for serial in bit_serial.schedules([bit_serial.BitSerial(program, level, partial) for level in levels], clocks):
        if adders <= _MAX_ADDERS * clocks_of(serial[:1]):
            yield "bit-serial datapath" if max(each.turns for each in serial) == 1 else "bit-serial units", serial
    if levels and not partial:
        for folded in matrices.foldings(program, levels, clocks):
            yield "MAC units", folded
    for tasks in iteration.schedules(program, known):
        if clocks_of(tasks) <= clocks:
            yield "sequential datapath", tasks
