"""A protocol monitor for AXI4-Stream. It watches the emitted module's own pins, and knows nothing of its timing.

The specification says which results an operation gives, and when. These rules say that every transfer of operands is
answered by exactly one transfer of results, whatever either side's stalls are.
"""

from collections.abc import Mapping

from sngrtl.specification.behaviour import Behaviour

RULES = {
    "operands are accepted that were not on the bus a clock earlier": "{s_axis_tready} && !was_offered",
    "a transfer is lost": "owed && (!{m_axis_tvalid} || accepted && !delivered)",
    "a transfer is repeated": "{m_axis_tvalid} && !owed",
    "tlast does not follow its operands": "{m_axis_tvalid} && {m_axis_tlast} != owed_last",
    "a result changes while it is stalled": "stalled && (!{m_axis_tvalid} || has_changed)",
}
"""For each way of breaking the protocol, the condition that shows it."""


def write_monitor(spec: Behaviour, wires: Mapping[str, str], data_width: int | None) -> None:
    """`wires` names the wire of each pin, and the wire that each rule is to drive.

    With no `data_width` it keeps no copy of the results. It takes them to change at every clock at which the
    specification's can, which suffices where they are also proved equal to those.
    """
    kept = "{m_axis_tvalid} ? {m_axis_tdata} : earlier" if data_width else "start || busy"
    spec.lines += [
        "reg was_offered, owed, owed_last, stalled;",
        f"reg [{(data_width or 1) - 1}:0] earlier;",
        f"wire has_changed = {wires['m_axis_tdata'] if data_width else 0} != earlier;",
        "wire accepted = {s_axis_tvalid} && {s_axis_tready};".format_map(wires),
        "wire delivered = {m_axis_tvalid} && {m_axis_tready};".format_map(wires),
    ]
    following = {
        "was_offered": "{s_axis_tvalid} && !accepted",
        "owed": "accepted || owed && !delivered",
        "owed_last": "accepted ? {s_axis_tlast} : owed_last",
        "stalled": "{m_axis_tvalid} && !delivered",
        "earlier": kept,
    }
    values = {name: value.format_map(wires) for name, value in following.items()}
    spec.registers(dict.fromkeys(values, "0"), ("1'b1", values))
    spec.lines += [f"assign {wires[rule]} = {condition.format_map(wires)};" for rule, condition in RULES.items()]
