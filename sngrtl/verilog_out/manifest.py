"""What an earlier emission left under a design's name, and whether the user has changed it since.

`NAME.json` lists a digest of each file that was written with it, and of itself.
"""

import json
import re
from pathlib import Path
from typing import Any

from sngrtl.datafiles.export import FORMATS
from sngrtl.result.storage import dumps, is_untouched
from sngrtl.support.overwriting import digest, existing_text
from sngrtl.verilog_out.datasheet import MARK

DIGESTS = "emitted_files"
_OPENING = re.compile(f"{MARK}|sngrtl sequence|\\Asngrtl_entry,")


def sealed(document: dict[str, Any], name: str, digests: dict[str, str]) -> str:
    """The text of the record `name`, given the digests of the other files."""
    plain = _without(document, DIGESTS)
    return dumps(plain | {DIGESTS: dict(sorted(digests.items())) | {name: digest(dumps(plain))}})


class Manifest:
    def __init__(self, folder: Path, name: str) -> None:
        self.record = folder / f"{name}.json"
        try:
            document = json.loads(existing_text(self.record))
        except (ValueError, RecursionError):
            document = {}
        self.document: dict[str, Any] = document if isinstance(document, dict) else {}
        listed = self._table(DIGESTS)
        endings = [".v", "_tb.v", ".core", *(f"_{s}.{form}" for s in self._table("sequences") for form in FORMATS)]
        names = [name + ending for ending in endings if re.fullmatch(r"[\w.]+", ending)]
        self.digests: dict[str, str] = {each: listed[each] for each in (*names, self.record.name) if each in listed}
        # Version 0.1 listed none, so its files are known by their names and their first lines.
        known = [each for each in names if each in listed or (not listed and _has_mark(folder / each))]
        self.files = [folder / each for each in known if (folder / each).is_file() and "hardware" in self.document]

    @property
    def problem_name(self) -> object:
        return self._table("problem").get("name")

    def holds(self, document: dict[str, Any], *but: str) -> bool:
        """Whether the record says the same as `document`, but for some keys."""
        return bool(_without(self.document, DIGESTS, *but) == json.loads(dumps(_without(document, DIGESTS, *but))))

    def state(self, path: Path) -> str:
        """`untouched` (or absent), `edited`, `foreign`, or `unknown`: ours, with no digest to tell by."""
        if not (text := existing_text(path)):
            return "untouched"
        if path == self.record:
            if "hardware" not in self.document:
                return "foreign"
            text = dumps(_without(self.document, DIGESTS))
            if path.name not in self.digests:
                return "untouched" if is_untouched(dumps(_without(self.document, "hardware"))) else "edited"
        if path.name in self.digests:
            return "untouched" if digest(text) == self.digests[path.name] else "edited"
        return "unknown" if _has_mark(path) else "foreign"

    def _table(self, key: str) -> dict[str, Any]:
        table = self.document.get(key)
        return table if isinstance(table, dict) else {}


def _without(document: dict[str, Any], *keys: str) -> dict[str, Any]:
    return {key: value for key, value in document.items() if key not in keys}


def _has_mark(path: Path) -> bool:
    return bool(_OPENING.search(existing_text(path)[:400]))
