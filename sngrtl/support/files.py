"""Reads users' files however they were saved, and writes files atomically."""

import codecs
import contextlib
import fcntl
import gzip
import io
import os
import re
import secrets
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path

from sngrtl.support.errors import InputError, located

PathLike = str | os.PathLike[str]
MEGABYTE = 1 << 20
_GZIP = b"\x1f\x8b\x08"
_LOCK = ".sngrtl.lock"


def read_stored_bytes(path: PathLike, limit: int) -> bytes:
    """The bytes exactly as they are on disk."""
    try:
        with open(path, "rb") as file:
            if os.fstat(file.fileno()).st_size <= limit and len(data := file.read(limit + 1)) <= limit:
                return data
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    raise _too_large(path, limit)


def read_bytes(path: PathLike, limit: int) -> bytes:
    """The file's bytes. A gzipped file is unpacked, and `limit` holds for that too."""
    data = read_stored_bytes(path, limit)
    if data.startswith(_GZIP):
        try:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(limit + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"{path}: a damaged gzip file: {error}") from None
    if len(data) > limit:
        raise _too_large(path, limit)
    return data


def _too_large(path: PathLike, limit: int) -> InputError:
    return InputError(f"{path}: larger than the limit of {limit // MEGABYTE} MB")


def read_text(path: PathLike, limit: int, *, unicode_only: bool = False) -> str:
    """The file's text, less any byte-order mark or Markdown fence, and with every line end made `\\n`."""
    data = read_bytes(path, limit)
    with located(path):
        return decode(data, unicode_only=unicode_only)


def decode(data: bytes, *, unicode_only: bool = False) -> str:
    """Decode bytes as `read_text` does."""
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError as error:
        if unicode_only:
            raise InputError(f"byte {error.start} is not valid {error.encoding}: save it as UTF-8") from None
        # Everything that sngrtl interprets is ASCII, so a legacy code page affects only comments and titles.
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError("not a text file")
    text = text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = re.sub(r"\A\s*```\w*(\n.*\n)```\s*\Z", r"\1", text, flags=re.DOTALL)
    return text.replace("\u00a0", " ").replace("\u2212", "-").removesuffix("\x1a")


def _encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    head = data[:200]
    if head[1::2].count(0) > len(head) // 3:
        return "utf-16-le"
    return "utf-16-be" if head[0::2].count(0) > len(head) // 3 else "utf-8"


def check_writable(path: PathLike) -> None:
    """Fail now, and not after a long search, if the file `path` could not be written."""
    target = Path(path)
    with _writing(path):
        if target.is_dir():
            raise InputError(f"cannot write {path}: it is a folder")
        folder = next(parent for parent in target.absolute().parents if parent.exists())
        if not _is_stream(target):
            probe = _scratch_name(folder)
            probe.touch(exist_ok=False)
            probe.unlink()


def write_text(path: PathLike, text: str) -> None:
    """Replace `path` in one step, so that a reader never sees half a file."""
    write_texts({Path(path): text})


def write_texts(texts: Mapping[Path, str]) -> None:
    """Replace several files, in the order given.

    All are written under temporary names before the first is renamed, so a disk that fills leaves every old file.
    """
    staged: dict[Path, tuple[Path, Path]] = {}
    try:
        for path, text in texts.items():
            with _writing(path):
                if _is_stream(path):
                    path.write_text(text, encoding="utf-8")
                    continue
                target = path.resolve()  # keeps a symbolic link, and replaces what it points to
                target.parent.mkdir(parents=True, exist_ok=True)
                scratch = _scratch_name(target.parent)
                staged[path] = scratch, target
                with open(scratch, "x", encoding="utf-8", newline="\n") as file:
                    file.write(text)
                    file.flush()
                    os.fsync(file.fileno())
                if target.exists():
                    scratch.chmod(target.stat().st_mode)
        for path, (scratch, target) in staged.items():
            with _writing(path):
                scratch.replace(target)
    finally:
        for scratch, _ in staged.values():
            with contextlib.suppress(OSError):
                scratch.unlink()


@contextlib.contextmanager
def locked(path: PathLike) -> Iterator[None]:
    """Hold back other runs that want to write in the folder of the file `path`, where the file system has locks."""
    if _is_stream(Path(path)):
        yield
        return
    lock = Path(path).with_name(_LOCK)
    with _writing(path):
        lock.parent.mkdir(parents=True, exist_ok=True)
        descriptor = _acquire(lock)
    try:
        yield
    finally:
        with contextlib.suppress(OSError):
            lock.unlink()
        os.close(descriptor)


def _acquire(lock: Path) -> int:
    """Open and lock the file. Its holder removes it, so a run that waited must check that it has the present one."""
    while True:
        descriptor = os.open(lock, os.O_WRONLY | os.O_CREAT, 0o666)  # NFS locks only what is open for writing
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        except OSError:
            return descriptor
        with contextlib.suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), lock.stat()):
                return descriptor
        os.close(descriptor)


@contextlib.contextmanager
def _writing(path: PathLike) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def _is_stream(path: Path) -> bool:
    """A device or a pipe must be written to, never replaced."""
    return path.is_char_device() or path.is_fifo()


def _scratch_name(folder: Path) -> Path:
    return folder / f".sngrtl-{secrets.token_hex(6)}.tmp"
