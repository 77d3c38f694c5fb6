"""Picks among the sheets, arrays or variables of a file that holds several."""

import dataclasses
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sngrtl.datafiles.header import matching
from sngrtl.datafiles.numbers import Numbers
from sngrtl.support import progress
from sngrtl.support.errors import InputError, excerpt, unknown


@dataclass(frozen=True)
class Text:
    """Rows of cells, in which the header and the data are still to be found."""

    text: str
    delimiter: str | None


Part = Text | Numbers | InputError
"""A sheet, an array or a variable of a file. One that cannot be read has the error to raise if it is picked."""


def choose_part(
    path: str, parts: Mapping[str, Part], choices: list[str], wanted: Sequence[str], length: int | None
) -> tuple[Part, int]:
    """One array or sheet, or several arrays side by side, and how many of the user's `choices` named it."""
    for count in range(len(choices), 1, -1):  # the name of a tensor may hold colons
        if (name := ":".join(choices[:count])) in parts:
            return parts[name], count
    if choices and (taken := _named(choices[:1], parts) or _named(choices[0].split(","), parts)):
        return _side_by_side({name: parts[name] for name in taken}), 1
    taken = _named(wanted, parts)
    if not taken:
        taken = _candidates(parts, length)
        if len(taken) > 1:
            if choices:
                raise unknown("array or sheet", ":".join(choices), parts)
            listed = ", ".join(map(excerpt, taken[:10])) + (", ..." if len(taken) > 10 else "")
            example = ",".join(taken[: max(len(wanted), 1)])
            raise InputError(f"it holds {listed}: say which, as in {path}:{example}")
    if len(parts) > len(taken):
        progress.note(f"{path}: took {', '.join(map(excerpt, taken))}.")
    return _side_by_side({name: parts[name] for name in taken}), 0


def _named(words: Sequence[str], parts: Mapping[str, Part]) -> list[str]:
    """The part that each word names, in full or by what follows its last dot. Empty unless each names just one."""
    names = list(parts)
    fields = [name.rpartition(".")[2] for name in names]
    found = [matching(word, names) or matching(word, fields) for word in words]
    return [names[places[0]] for places in found] if all(len(places) == 1 for places in found) else []


def _candidates(parts: Mapping[str, Part], length: int | None) -> list[str]:
    """The parts that may be meant where none is named. One that cannot be read counts, so that it is not missed."""
    names = [name for name, part in parts.items() if _may_hold_data(part)] or list(parts)
    if not names:
        raise InputError("there are no numbers in it")
    fitting = [name for name, part in parts.items() if isinstance(part, Numbers) and part.values.size == length]
    return fitting if len(fitting) == 1 else names


def _may_hold_data(part: Part) -> bool:
    """A sheet of notes does not, nor does a variable that holds one number, such as N."""
    if isinstance(part, Text):
        return bool(re.search(r"(?m)(^|\t)-?[\d.,]+(\t|$)", part.text))
    if isinstance(part, InputError):
        return True
    return part.values.size != 1 and part.values.dtype.kind not in "OSU" and not part.on_request


def _side_by_side(parts: Mapping[str, Part]) -> Part:
    """One part as it is, or several arrays as the columns of a table."""
    if len(parts) == 1:
        return next(iter(parts.values()))
    arrays = []
    for part in parts.values():
        if isinstance(part, InputError):
            raise part
        if isinstance(part, Text):
            raise InputError(f"the columns must be on one sheet, not on {' and '.join(parts)}")
        arrays.append(check_real(part))
    if len({each.values.squeeze().shape for each in arrays}) > 1:
        raise InputError(f"{', '.join(parts)} differ in shape: {', '.join(str(each.shape) for each in arrays)}")
    table = Numbers(np.stack([each.values.ravel() for each in arrays], axis=1))
    words = next((each.words for each in arrays if each.words), None)
    if words is None:
        return table
    signed = [(each.words.twos_complement if each.words else each.values).ravel() for each in arrays]
    return Numbers(table.values, words=dataclasses.replace(words, twos_complement=np.stack(signed, axis=1)))


def check_real(numbers: Numbers, with_text: bool = False) -> Numbers:
    """Refuse an array of anything but real numbers, or strings if `with_text`. Truth values become 0 and 1."""
    dtype = numbers.values.dtype
    if not dtype.names and dtype.kind not in ("biufOSU" if with_text else "biuf"):
        raise InputError(f"the array holds {dtype}, not real numbers")
    return numbers.arranged(lambda values: values.view(np.uint8)) if dtype.kind == "b" else numbers
