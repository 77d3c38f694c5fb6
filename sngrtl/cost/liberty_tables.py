"""Reads a Liberty look-up table, whatever its axes are and whichever comes first."""

import numpy as np

from sngrtl.cost.cells import Curve
from sngrtl.cost.liberty_syntax import Group
from sngrtl.support.errors import InputError

DELAY_TEMPLATE, POWER_TEMPLATE = "lu_table_template", "power_lut_template"


class Tables:
    """Reads the tables of one `library` group, by its templates."""

    def __init__(self, library: Group) -> None:
        templates = library.all(DELAY_TEMPLATE, POWER_TEMPLATE)
        self.templates = {(template.kind, "".join(template.names)): template for template in templates}

    def axes(self, table: Group, kind: str) -> list[tuple[str, list[float]]]:
        """For each axis, whether it is a "load" or a "slew", and its points. A scalar has no axis."""
        template = self.templates.get((kind, "".join(table.names)), Group("", []))
        axes = []
        for k in (1, 2, 3):
            if variable := template.text(f"variable_{k}"):
                points = table.numbers(f"index_{k}") or template.numbers(f"index_{k}")
                axes.append(("load" if "capacitance" in variable else "slew", points))
        return axes

    def curve(self, table: Group, kind: str, unit: float = 1.0, second: float = 1.0, farad: float = 1.0) -> Curve:
        """The table's values times `unit`, against its slews times `second` and its loads times `farad`.

        Of a further axis, such as the load on another output, only the first point is read.
        """
        axes = self.axes(table, kind)
        values, shape = np.array(table.numbers("values")) * unit, [len(points) for _, points in axes]
        if not values.size or values.size != np.prod(shape):
            raise InputError(f"a {table.kind} table does not match its indices")
        kept: dict[str, list[float]] = {}
        selection: list[slice | int] = []
        for quantity, points in axes:
            selection.append(0 if quantity in kept else slice(None))
            kept.setdefault(quantity, points)
        values = values.reshape(shape)[tuple(selection)]
        if list(kept) == ["load", "slew"]:
            values = values.T
        slews, loads = kept.get("slew", [0.0]), kept.get("load", [0.0])
        rows = values.reshape(len(slews), len(loads)).tolist()
        return Curve([slew * second for slew in slews], [load * farad for load in loads], rows)
