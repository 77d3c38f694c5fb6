"""Nothing of the user's is lost: sngrtl replaces only what it wrote itself, and that only while it is untouched."""

import hashlib
import itertools
from collections.abc import Callable
from pathlib import Path

from sngrtl.support import progress
from sngrtl.support.errors import InputError
from sngrtl.support.files import PathLike, check_writable


def existing_text(path: PathLike) -> str:
    """The text that writing to `path` would destroy. Git may change line ends, so they are all read as `\\n`."""
    try:
        return Path(path).read_text(encoding="utf-8", errors="replace") if Path(path).is_file() else ""
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def would_lose(path: PathLike, why: str, remedy: str = "choose another name") -> InputError:
    return InputError(f"{path} {why}: move it, {remedy}, or replace it with --force")


def check_replaceable(path: PathLike, is_ours: Callable[[str], object], force: bool) -> None:
    """Fail now, and not after a long search, if `path` cannot be written, or holds text that is not ours."""
    check_writable(path)
    if not force and (text := existing_text(path)) and not is_ours(text):
        raise would_lose(path, "exists, and is not as sngrtl wrote it")


def set_aside(path: Path, why: str) -> None:
    """Copy a file to a name that nothing else has, and say so."""
    names = (path.with_name(f"{path.name}.bak{count or ''}") for count in itertools.count())
    copy = next(name for name in names if not name.exists())
    try:
        copy.write_bytes(path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot keep a copy of {path}: {error.strerror}") from None
    progress.note(f"Kept a copy of {path} as {copy.name}: {why}.")
