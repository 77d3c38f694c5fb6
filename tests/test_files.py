import gzip
import os

import pytest

from sngrtl.support.errors import InputError
from sngrtl.support.files import read_text, write_text


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    (tmp_path / "r.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        write_text(tmp_path / "r.json", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_link_and_a_files_mode_survive_a_write(tmp_path):
    (tmp_path / "real").write_text("old")
    (tmp_path / "real").chmod(0o640)
    (tmp_path / "link").symlink_to("real")
    write_text(tmp_path / "link", "new")
    assert ((tmp_path / "link").is_symlink(), (tmp_path / "real").read_text()) == (True, "new")
    assert (tmp_path / "real").stat().st_mode & 0o777 == 0o640


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    reader = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    write_text(tmp_path / "pipe", "text")
    assert (os.read(reader, 10), (tmp_path / "pipe").is_fifo()) == (b"text", True)
    os.close(reader)


def test_a_code_page_is_not_guessed_where_text_matters(tmp_path):
    (tmp_path / "r.json").write_bytes('"Имя"'.encode("cp1251"))
    with pytest.raises(InputError, match="save it as UTF-8"):
        read_text(tmp_path / "r.json", 100, unicode_only=True)


def test_a_gzipped_file_is_unpacked_within_the_limit(tmp_path):
    packed = gzip.compress(b"1" * 1000)
    (tmp_path / "a.gz").write_bytes(packed)
    (tmp_path / "cut.gz").write_bytes(packed[:-9])
    assert read_text(tmp_path / "a.gz", 1000) == "1" * 1000
    for name, limit, cause in (("a.gz", 999, "larger than"), ("cut.gz", 1000, "damaged gzip")):
        with pytest.raises(InputError, match=cause):
            read_text(tmp_path / name, limit)
