"""Writes a sequence in the formats that memory generators and spreadsheets read."""

from collections.abc import Sequence

from sngrtl.generators.models import word_width
from sngrtl.support.errors import choose

FORMATS = ("mem", "coe", "mif", "csv")


def format_sequence(entries: Sequence[int], name: str, form: str) -> str:
    """The text of a file in the format `form`. `name` is a stream's name, so it needs no quoting."""
    width = word_width(len(entries))
    words = [f"{entry:0{-(-width // 4)}x}" for entry in entries]
    title = f"sngrtl sequence {name}: {len(entries)} entries of {width} bits"
    match choose("format", form, FORMATS):
        case "mem":
            lines = [f"// {title}", *words]
        case "coe":
            vector = ",\n".join(words)
            lines = [
                f"; {title}",
                "memory_initialization_radix=16;",
                "memory_initialization_vector=",
                f"{vector};",
            ]
        case "mif":
            settings = [f"WIDTH={width};", f"DEPTH={len(entries)};", "ADDRESS_RADIX=UNS;", "DATA_RADIX=HEX;"]
            content = [f"    {address} : {word};" for address, word in enumerate(words)]
            lines = [f"-- {title}", *settings, "CONTENT BEGIN", *content, "END;"]
        case _:
            lines = [f"sngrtl_entry,{name}", *(f"{t},{entry}" for t, entry in enumerate(entries))]
    return "\n".join(lines) + "\n"
