import errno
import io
import os
from pathlib import Path

import pytest

from powerrelax.errors import CaseError
from powerrelax.files import data_path, require_writable, write_atomic


def test_text_is_written_as_utf8_into_new_folders(tmp_path):
    write_atomic(tmp_path / "new" / "a.txt", "18°\r\n")
    assert (tmp_path / "new" / "a.txt").read_bytes() == b"18\xc2\xb0\r\n"


def test_links_and_permissions_survive(tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.touch(mode=0o600)
    link.symlink_to(target)
    write_atomic(link, b"new")
    assert link.is_symlink()
    assert (target.read_bytes(), target.stat().st_mode & 0o777) == (b"new", 0o600)


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    write_atomic(tmp_path / "a.txt", "old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(CaseError, match=r"cannot write .*a\.txt: No space left"):
        write_atomic(tmp_path / "a.txt", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


WRITERS = [require_writable, lambda path: write_atomic(path, "new")]


@pytest.mark.parametrize("write", WRITERS)
@pytest.mark.parametrize(
    ("code", "advice"), [(errno.EACCES, "choose another place"), (errno.ENOSPC, "free some space")]
)
def test_a_folder_that_takes_no_file_is_tried_once(tmp_path, monkeypatch, write, code, advice):
    """As on Windows, os.access calls the folder writable, and yet no file can be created in it."""
    attempts = []

    def refuse(path, *arguments, **options):
        attempts.append(path)
        raise OSError(code, os.strerror(code), str(path))

    with monkeypatch.context() as patch:
        for owner in os, io, Path:
            patch.setattr(owner, "open", refuse)
        with pytest.raises(CaseError, match=advice) as error:
            write(tmp_path / "a.txt")
    assert len(attempts) == 1
    assert str(error.value).startswith(f"cannot write {tmp_path / 'a.txt'}: {os.strerror(code)};")
    assert ".tmp" not in str(error.value)


def test_a_full_disk_is_found_before_the_work_begins(tmp_path, monkeypatch):
    class Full(io.FileIO):
        def write(self, data):
            raise OSError(errno.ENOSPC, "No space left on device")

    require_writable(tmp_path / "a.txt")
    monkeypatch.setattr(Path, "open", lambda path, mode: Full(path, mode))
    with pytest.raises(CaseError, match=r"a\.txt: No space left"):
        require_writable(tmp_path / "a.txt")
    assert not list(tmp_path.iterdir())


def test_unwritable_paths_name_the_cause(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(CaseError, match="Is a directory"):
        write_atomic(tmp_path, "x")
    with pytest.raises(CaseError, match="Not a directory"):
        write_atomic(tmp_path / "file" / "a.txt", "x")


def test_data_files_are_found():
    assert data_path("three_bus.m").read_text().startswith("function mpc = three_bus")
