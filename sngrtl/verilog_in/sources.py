"""Copies the user's files, and those that they include, under names that are safe in any tool's command."""

import dataclasses
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from sngrtl.support.errors import InputError, excerpt
from sngrtl.support.files import MEGABYTE, read_text

MAX_FILE = MEGABYTE
MAX_FILES = 200

_COMMENT = r'"(?:\\.|[^"\\\n])*"|//[^\n]*|/\*.*?\*/'
_REFERENCE = re.compile(rf'(`include\s*|\$readmem[bh]\s*\(\s*)"([^"\n]+)"|{_COMMENT}', re.DOTALL)
_STRAY = re.compile(r"[,;](?=\s*(?://[^\n]*\n\s*)?\)\s*\()")
"""A comma or semicolon after a module's last parameter. Some tools let it pass, and it means nothing."""
_PLACE = re.compile(r"(?:\./)?(source\d+\.\w+)(?::(\d+)(?:[.:]\d+)?(?:-\d+(?:\.\d+)?)?)?")
_X_VALUE = re.compile(r"[=?:(]\s*\d*'s?[bhod]?[\d_]*[xz]", re.IGNORECASE)
_HEADER_LINES = 3
_DEFINES = "defines.svh"


class Edit(NamedTuple):
    """New text for a range of the bytes of one of `Sources.files()`."""

    file: str
    start: int
    end: int
    text: str


@dataclass(frozen=True)
class Sources:
    texts: Mapping[str, str]
    """Each file's text, by our name for it. Only the names of files in it, and any `_STRAY`, are changed."""
    titles: Mapping[str, str]
    """What messages call each file."""
    listed: tuple[str, ...]
    """The files to compile, in order. The others are included."""
    defines: Mapping[str, str]
    legacy: bool = False
    """Whether SystemVerilog's keywords, such as `bit` and `rand`, are plain names in the `.v` files."""

    @property
    def arguments(self) -> list[str]:
        return [_DEFINES, *self.listed]

    def files(self) -> dict[str, str]:
        """The files to write for a tool. A file of modules gets an include guard, so it may be listed and included."""
        files = {_DEFINES: "".join(f"`define {name} {value}\n" for name, value in self.defines.items())}
        for name, text in self.texts.items():
            guard, old = f"SNGRTL_{name.partition('.')[0]}", self.legacy and name.endswith(".v")
            head, tail = ["", "", ""], ["", "", ""]
            if has_module(text):
                head[:2], tail[2] = [f"`ifndef {guard}", f"`define {guard}"], "`endif"
                if old:
                    head[2] = '`ifndef YOSYS `begin_keywords "1364-2005" `endif'
                    tail[1] = "`ifndef YOSYS `end_keywords `endif"
            files[name] = text if name.endswith(".mem") else "\n".join([*head, text, *tail, ""])
        return files

    def translate(self, message: str) -> str:
        """A tool's message or position, with the user's file names and line numbers."""

        def place(match: re.Match[str]) -> str:
            title = self.titles.get(match[1], match[1])
            if not match[2] or match[2] == "0" or match[1] not in self.texts:
                return title
            last = self.texts[match[1]].rstrip().count("\n") + 1
            return f"{title}: line {min(max(int(match[2]) - _HEADER_LINES, 1), last)}"

        return _PLACE.sub(place, message)

    def quote(self, position: str) -> tuple[str, str] | None:
        """For one of Yosys's ranges: the line of it that gives an X, or else its first, and that line's text."""
        match = re.fullmatch(r"(?:\./)?(.+):(\d+)\.(\d+)-(\d+)\.(\d+)", position)
        if match is None or match[1] not in self.texts:
            return None
        first, start, last, end = map(int, match.groups()[1:])
        lines = self.files()[match[1]].split("\n")[first - 1 : last] or [""]
        lines[-1] = lines[-1][: end - 1]
        lines[0] = lines[0][start - 1 :]
        place = next((place for place, line in enumerate(lines) if _X_VALUE.search(line)), 0)
        return self.translate(f"{match[1]}:{first + place}"), excerpt(lines[place].strip())

    def edited(self, edits: Iterable[Edit]) -> "Sources":
        """The sources after the edits. Every line keeps its number."""
        texts, files = dict(self.texts), self.files()
        for name, start, end, new in sorted({edit for edit in edits if edit.file in texts}, reverse=True):
            header = sum(len(line) + 1 for line in files[name].split("\n")[:_HEADER_LINES])
            data = texts[name].encode()
            lines = b"\n" * data[start - header : end - header].count(b"\n")
            texts[name] = (data[: start - header] + new.encode() + lines + data[end - header :]).decode()
        return dataclasses.replace(self, texts=texts)


def has_module(text: str) -> bool:
    return bool(re.search(r"\bendmodule\b", re.sub(_COMMENT, "", text, flags=re.DOTALL)))


def gather(folder: Path, files: Sequence[str], include: Sequence[str], defines: Mapping[str, str]) -> Sources:
    """Read `files` and those that they name. A missing one is left to the tools, which know whether it is needed."""
    names: dict[Path, str] = {}
    titles, texts, pending = {}, {}, []

    def enter(path: Path, title: str, suffix: str) -> str:
        if path.resolve() not in names:
            if len(names) >= MAX_FILES:
                raise InputError(f"more than the limit of {MAX_FILES} files")
            name = names[path.resolve()] = f"source{len(names)}{suffix}"
            titles[name] = title
            pending.append((name, path))
        return names[path.resolve()]

    def rename(match: re.Match[str]) -> str:
        if match[1] is None:
            return match[0]
        wanted = match[2].replace("\\\\", "/").replace("\\", "/")
        found = next((place / wanted for place in (path.parent, *search) if _is_file(place / wanted)), None)
        if found is None:
            return match[0]
        title = os.path.normpath(found) if os.path.exists(os.path.normpath(found)) else str(found)
        suffix = ".mem" if match[1].startswith("$") else _suffix(wanted)
        return f'{match[1]}"{enter(found, title, suffix)}"'

    search = [folder, *(folder / name for name in include), *((folder / name).parent for name in files)]
    listed = list(dict.fromkeys(enter(folder / name, name, _suffix(name)) for name in files))
    for name, path in pending:
        text = read_text(path, MAX_FILE)
        if path.suffix.lower() in (".vhd", ".vhdl") or (
            re.search(r"(?im)^\s*entity\s+\w+\s+is\b", text) and not has_module(text)
        ):
            raise InputError(
                f"{titles[name]} is VHDL, and only Verilog and SystemVerilog are read. GHDL converts it: "
                f"ghdl --synth --std=08 -fsynopsys --out=verilog {titles[name]} -e ENTITY > converted.v"
            )
        texts[name] = _STRAY.sub(" ", _REFERENCE.sub(rename, text))
    # Simulators want packages and macros before their use.
    return Sources(texts, titles, tuple(sorted(listed, key=lambda name: has_module(texts[name]))), dict(defines))


def _suffix(name: str) -> str:
    return ".v" if name.lower().endswith(".v") else ".sv"


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:
        return False
