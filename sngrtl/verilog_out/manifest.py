"""The manifest of a design on disk: which files belong to it, and whether the user has changed them.

The *record*, `NAME.json`, lists a digest of each file that was written with it, and of itself. While a design is being
replaced, a *journal* lists the digests of the old files. After a crash, those are still known to be sngrtl's own.
"""

import json
import re
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any, Literal

from sngrtl.datafiles.export import FORMATS
from sngrtl.result.replacing import stored_document
from sngrtl.result.storage import dumps, is_untouched
from sngrtl.support import progress
from sngrtl.support.files import write_texts
from sngrtl.support.overwriting import digest, existing_text
from sngrtl.verilog_out.datasheet import MARK

DIGESTS = "emitted_files"
ENDINGS = {"verilog": ".v", "testbench": "_tb.v", "fusesoc": ".core", "sdc": ".sdc", "vhdl": "_pkg.vhd"}
"""What follows the design's name in each file's name. A sequence's file ends in `_STREAM.FORMAT`."""
_ANY_ENDING = "|".join([*map(re.escape, ENDINGS.values()), *(rf"_\w+\.{form}" for form in FORMATS)])
_OPENING = re.compile(f"{MARK}|sngrtl sequence|\\Asngrtl_entry,")

State = Literal["untouched", "edited", "foreign", "unknown"]


class Manifest:
    """What `folder` now holds under the design name `name`. It may hold nothing."""

    def __init__(self, folder: Path, name: str) -> None:
        self.record, self.journal = folder / f"{name}.json", folder / f".{name}.journal"
        self.document = stored_document(self.record)
        listed, self._journalled = self._table(DIGESTS), stored_document(self.journal)
        is_own = re.compile(f"{re.escape(name)}({_ANY_ENDING})").fullmatch
        self.digests: dict[str, str] = {
            each: value for each, value in listed.items() if is_own(each) or each == self.record.name
        }
        names = [*listed, *self._journalled]
        if not listed:  # The first release listed none, so its files are known by their names and their first lines.
            sequences = [f"_{stream}.{form}" for stream in self._table("sequences") for form in FORMATS]
            guessed = filter(is_own, (name + ending for ending in (*ENDINGS.values(), *sequences)))
            names += [each for each in guessed if _has_mark(folder / each)]
        paths = [folder / each for each in dict.fromkeys(names) if is_own(each) and "hardware" in self.document]
        self.files = [path for path in paths if path.is_file()]
        """The design's files, apart from the record."""

    @property
    def problem_name(self) -> object:
        return self._table("problem").get("name")

    @property
    def version(self) -> str:
        """A digest that changes whenever the record does."""
        return digest(dumps(self.document))

    @property
    def interrupted(self) -> bool:
        """Whether a run stopped while it replaced the files, so that some may be of the design before."""
        return bool(self._journalled)

    def holds(self, document: dict[str, Any], *but: str) -> bool:
        """Whether the record says the same as `document`, apart from the keys `but`."""
        return bool(_without(self.document, DIGESTS, *but) == json.loads(dumps(_without(document, DIGESTS, *but))))

    def state(self, path: Path) -> State:
        """A missing file is `untouched`. One that sngrtl wrote, but has no digest of, is `unknown`."""
        text = existing_text(path)
        if not text or digest(text) == self._journalled.get(path.name):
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

    def replace(
        self, document: dict[str, Any], texts: Mapping[Path, str], kept: Iterable[Path], stale: Collection[Path]
    ) -> None:
        """Write the files `texts`, with `document` as their record. Of the other files, remove the `stale` ones.

        The record is renamed into place before the Verilog, so that a crash in between does not lose the result.
        """
        plain = _without(document, DIGESTS)
        digests = {path.name: self.digests[path.name] for path in kept if path.name in self.digests}
        digests |= {path.name: digest(text) for path, text in texts.items()}
        digests = dict(sorted(digests.items())) | {self.record.name: digest(dumps(plain))}
        old = {path.name: digest(existing_text(path)) for path in (*texts, *stale) if path.is_file()}
        write_texts({self.journal: dumps(old), self.record: dumps(plain | {DIGESTS: digests}), **texts})
        for path in stale:
            path.unlink()
            progress.note(f"Removed {path}, which was for the earlier design.")
        self.journal.unlink()

    def _table(self, key: str) -> dict[str, Any]:
        table = self.document.get(key)
        return table if isinstance(table, dict) else {}


def _without(document: dict[str, Any], *keys: str) -> dict[str, Any]:
    return {key: value for key, value in document.items() if key not in keys}


def _has_mark(path: Path) -> bool:
    return bool(_OPENING.search(existing_text(path)[:400]))
