"""Seeded operands for a core's test vectors: every combination if they are few, and otherwise corners and a sample."""

import itertools

import numpy as np

from sngrtl.accuracy.cases import SHIFT, random_counts
from sngrtl.generators.models import Ints
from sngrtl.logic.elements import array_of
from sngrtl.problem.layout import Layout
from sngrtl.problem.problem import parsed
from sngrtl.result.result import Result
from sngrtl.result.storage import cases_of
from sngrtl.verilog_out.computation import OPERANDS_SEED, Sample

_SPREAD_SEED, _SHIFTS_SEED, _PORTS_SEED = 6, 7, 32


def window_sample(result: Result, layout: Layout, limit: int) -> Sample:
    """Every combination of the counts 0 to N, at every `shift`, if there are at most `limit`.

    Otherwise it is the corners, a sample of what the result was scored on, and a sample of all combinations.
    """
    n, operands, lengths = result.n, parsed(result.problem).operands, result.progressive + 1
    cases = cases_of(result.problem, n, result.operands)
    exhaustive = (n + 1) ** len(operands) * lengths <= limit
    if exhaustive:
        shift, *columns = np.indices((lengths, *(n + 1,) * len(operands))).reshape(len(operands) + 1, -1)
        rows = np.stack(columns, axis=1)
        scored = np.ravel_multi_index(tuple(cases.operands.values()), (n + 1,) * len(operands))
    else:
        corners = corner_rows(n, len(operands), limit // 2 if len(operands) <= 8 else min(limit // 4, 256))
        room = max(limit - len(corners), 1)
        # The user's operands, or a domain, may leave out most of what the hardware can be given.
        is_narrow = result.operands or result.problem.domain or result.progressive
        drawn = min(room - room // 2, len(cases)) if is_narrow else room
        if drawn < len(cases):
            cases = cases.rows(random_counts(OPERANDS_SEED, (drawn,), len(cases)))
        others = np.concatenate([corners, spread_rows(n, len(operands), max(room - len(cases), 0))])
        rows = np.concatenate([others, np.stack(list(cases.operands.values()), axis=1)])
        scored = np.arange(len(others), len(rows))
        shift = np.pad(random_counts(_SHIFTS_SEED, (len(others),), lengths), (0, len(scored)))
    counts = _random_ports(layout, n, len(rows))  # an element that nothing reads stays random
    for name, column in zip(operands, rows.T, strict=True):
        counts[array_of(name)][:, layout.elements(array_of(name)).index(name)] = column
    if result.progressive:
        counts[SHIFT] = shift[:, None]
    return Sample(counts=counts, scored=scored, weight=cases.weight, exhaustive=exhaustive)


def tile_sample(result: Result, layout: Layout, limit: int) -> Sample:
    """All 0, all N, and random tiles. Where the windows do not overlap, each is one that the result was scored on."""
    n, rows = result.n, max(limit, 4)
    counts = _random_ports(layout, n, rows)
    if not parsed(result.problem).shapes:
        cases = cases_of(result.problem, n, result.operands)
        weight = np.ones(len(cases)) if cases.weight is None else cases.weight
        draws = random_counts(OPERANDS_SEED, (rows, len(layout.offsets)), int(weight.sum()))
        chosen = np.searchsorted(weight.cumsum(), draws, side="right")
        counts = {name: column[chosen].astype(np.int64) for name, column in cases.operands.items()}
    for elements in counts.values():
        elements[0], elements[1] = 0, n
    unscored = rows // 2 if result.progressive else 2
    if result.progressive:
        counts[SHIFT] = first_shifts(result, rows, unscored)
    return Sample(counts=counts, scored=np.arange(unscored, rows))


def first_shifts(result: Result, rows: int, unscored: int) -> Ints:
    """Every `shift` in turn, in the first rows. Accuracy is that of the full length, so the scored rows have 0."""
    return np.pad(np.arange(unscored) % (result.progressive + 1), (0, rows - unscored))[:, None]


def _random_ports(layout: Layout, n: int, rows: int) -> dict[str, Ints]:
    return {
        name: random_counts(_PORTS_SEED + place, (rows, len(layout.elements(name))), n + 1)
        for place, name in enumerate(layout.problem.inputs)
    }


def spread_rows(n: int, inputs: int, count: int) -> Ints:
    """Seeded random operands. Each input takes every count from 0 to N once in each N + 1 rows."""
    order = random_counts(_SPREAD_SEED, (inputs, -(-count // (n + 1)), n + 1), 1 << 62).argsort(axis=2)
    return np.array(order.reshape(inputs, -1).T[:count], np.int64)


def corner_rows(n: int, inputs: int, room: int) -> Ints:
    """Every mix of 0, 1, N-1 and N, or as many as there is room for. All-0 and all-N come first."""
    levels = (0, n, 1, n - 1) if 4**inputs <= room else (0, n)
    mixes = itertools.islice(itertools.product(levels, repeat=inputs), room)
    return np.array(list(dict.fromkeys([(0,) * inputs, (n,) * inputs, *mixes])), np.int64)
