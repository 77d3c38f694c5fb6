"""Rewrites the forms of Liberty that ABC misreads into others of the same meaning.

ABC takes a list of pins for one name, and stops at a timing table with fewer than two axes or three loads. A library
with none of these keeps its text, and so maps as it would in a flow of the user's own.
"""

import contextlib

from sngrtl.cost.liberty_syntax import Group
from sngrtl.cost.liberty_tables import DELAY_TEMPLATE, Tables
from sngrtl.support.errors import InputError

_TIMING_TABLES = ("cell_rise", "cell_fall", "rise_transition", "fall_transition")
_TEMPLATE_NAME = "sngrtl_full_table"
_TEMPLATE = (
    f"{DELAY_TEMPLATE} ({_TEMPLATE_NAME}) {{ variable_1 : input_net_transition; "
    'variable_2 : total_output_net_capacitance; index_1 ("1, 2, 3"); index_2 ("1, 2, 3"); }\n'
)


def in_common_forms(library: Group, text: str) -> str:
    """The text of one `library` group, with a group for each pin of a list, and with its timing tables filled out."""
    rewritten = _rewritten(library, text, Tables(library))
    if f"({_TEMPLATE_NAME})" not in rewritten:
        return rewritten
    before_cells = library.all("cell")[0].start - library.start
    return rewritten[:before_cells] + _TEMPLATE + rewritten[before_cells:]


def _rewritten(group: Group, text: str, tables: Tables) -> str:
    if group.kind in _TIMING_TABLES:
        with contextlib.suppress(InputError):  # A damaged table is reported if a design uses its cell.
            if _is_sparse(group, tables):
                return _full_table(group, tables)
    related = group.text("related_pin").split()
    edits = [(child.start, child.end, _rewritten(child, text, tables)) for child in group.groups]
    if group.kind == "pin" and len(group.names) > 1:
        variants = [[(group.start, group.body, f"pin ({name}) {{")] for name in group.names]
    elif len(related) > 1 and any(group.related_pin_span):
        variants = [[(*group.related_pin_span, f'related_pin : "{name}"')] for name in related]
    else:
        variants = [[]]
    return "\n".join(_edited(text, group, [*edits, *variant]) for variant in variants)


def _edited(text: str, group: Group, edits: list[tuple[int, int, str]]) -> str:
    """The group's text, with each span from a start to an end replaced."""
    pieces, position = [], group.start
    for start, end, replacement in sorted(edits):
        pieces += [text[position:start], replacement]
        position = end
    return "".join([*pieces, text[position : group.end]])


def _is_sparse(table: Group, tables: Tables) -> bool:
    axes = dict(tables.axes(table, DELAY_TEMPLATE))
    return len(axes.get("load", [])) < 3 or len(axes.get("slew", [])) < 2


def _full_table(table: Group, tables: Tables) -> str:
    """The same function on at least three slews and three loads."""
    curve = tables.curve(table, DELAY_TEMPLATE)
    slews, loads = _three_or_more(curve.slews), _three_or_more(curve.loads)
    rows = ", ".join(_quoted([curve.extrapolated(slew, load) for load in loads]) for slew in slews)
    return (
        f"{table.kind} ({_TEMPLATE_NAME}) {{ index_1 ({_quoted(slews)}); index_2 ({_quoted(loads)}); "
        f"values ({rows}); }}"
    )


def _three_or_more(points: list[float]) -> list[float]:
    if len(points) == 1:  # The figure does not depend on this axis, so any points will do.
        return [0.001, 0.5, 1.0]
    if len(points) == 2:
        return [points[0], sum(points) / 2, points[1]]
    return points


def _quoted(numbers: list[float]) -> str:
    return '"' + ", ".join(f"{number:.9g}" for number in numbers) + '"'
