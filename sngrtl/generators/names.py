"""Reads and writes a generator as text, such as `lfsr:taps=4.1,seed=3`, for commands and result files."""

import dataclasses
import re
from typing import Any

from sngrtl.generators.custom import Logic
from sngrtl.generators.models import (
    Additive,
    Gates,
    Generator,
    Halton,
    Lfsr,
    Quantiles,
    Ramp,
    ReversibleGate,
    Sobol,
    Table,
    VanDerCorput,
)
from sngrtl.support.errors import InputError, choose, excerpt, located

KINDS: dict[str, type[Generator]] = {
    kind.kind: kind for kind in (Ramp, VanDerCorput, Halton, Sobol, Lfsr, Additive, Gates)
}
_LOGIC = re.compile(rf"{Logic.kind}:module=(\w+),width=(\d{{1,2}}),text=(.*)", re.DOTALL | re.ASCII)
_QUANTILES = re.compile(r"quantiles:levels=(\d{1,4}(?:\.\d{1,4})*),order=(?!quantiles)(.*)", re.DOTALL | re.ASCII)


def is_generator_name(text: str) -> bool:
    return text.partition(":")[0] in KINDS or text.startswith(f"{Quantiles.kind}:") or bool(_LOGIC.fullmatch(text))


def parse_generator(text: str) -> Generator:
    if logic := _LOGIC.fullmatch(text):
        return Logic(logic[1], int(logic[2]), logic[3])
    if quantiles := _QUANTILES.fullmatch(text):
        return Quantiles(tuple(map(int, quantiles[1].split("."))), parse_generator(quantiles[2]))
    name, _, rest = text.partition(":")
    if name == Quantiles.kind:
        raise InputError("write it as in quantiles:sqrt(x), or as in quantiles:levels=0.0.1.3,order=vdc")
    kind = KINDS[choose("generator", name, KINDS)]
    keys = [field.name for field in dataclasses.fields(kind)]
    settings: dict[str, Any] = {}
    with located(name):
        for item in filter(None, rest.split(",")):
            key, equals, value = (part.strip() for part in item.partition("="))
            if not equals and keys:  # `sobol:2` sets the first parameter
                key, value = keys[0], key
            if choose("parameter", key, keys) in settings:
                raise InputError(f"{key} is given twice")
            settings[key] = _parse_value(key, value)
    return kind(**settings)


def _parse_value(key: str, text: str) -> object:
    try:
        if key == "network":
            return tuple(_parse_gate(gate) for gate in text.split("/") if gate)
        if key in ("taps", "order"):
            return tuple(int(part) for part in text.split("."))
        return int(text, 0 if text[:2] in ("0x", "0b") else 10)
    except ValueError:
        example = {"network": "3-1/0-2-n4", "taps": "4.1", "order": "2.1.0"}.get(key, "5")
        raise InputError(f"cannot read {key}={excerpt(text)}; it should look like {key}={example}") from None


def _parse_gate(text: str) -> ReversibleGate:
    if not re.fullmatch(r"\d+(-n?\d+)+", text):
        raise ValueError(text)
    target, *controls = text.split("-")
    return ReversibleGate(int(target), tuple((int(c.lstrip("n")), int(c[0] != "n")) for c in controls))


def generator_name(generator: Generator) -> str:
    """The inverse of `parse_generator`. A table is named by its kind alone."""
    if isinstance(generator, Table):
        return generator.kind
    if isinstance(generator, Quantiles):
        return f"{generator.kind}:levels={_format_value(generator.levels)},order={generator_name(generator.order)}"
    settings = [
        f"{field.name}={_format_value(getattr(generator, field.name))}"
        for field in dataclasses.fields(generator)
        if getattr(generator, field.name) != field.default
    ]
    return generator.kind + (":" + ",".join(settings) if settings else "")


def short_name(name: str) -> str:
    """A generator's name for people to read. A full name may hold all the gates of a module, or a whole ROM."""
    if quantiles := _QUANTILES.fullmatch(name):
        return f"{Quantiles.kind} in the order of {short_name(quantiles[2])}"
    logic = _LOGIC.fullmatch(name)
    return f"{Logic.kind} of module {logic[1]}" if logic else name


def _format_value(value: object) -> str:
    if isinstance(value, ReversibleGate):
        return "-".join([str(value.target), *(f"{'' if level else 'n'}{bit}" for bit, level in value.controls)])
    if isinstance(value, tuple):
        return ("/" if isinstance(value[0], ReversibleGate) else ".").join(map(_format_value, value))
    return str(value)
