"""Finding the package's data files, and writing files whole or not at all."""

import errno
import os
import secrets
import shutil
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from powerrelax.errors import CaseError

CASE_SUFFIXES = ".m", ".mat", ".raw", ".json"


def own_case(name: str) -> Path | None:
    """The user's case file of this name, with or without its suffix, or None if there is none.

    Such a file takes precedence over a published case of the same name, except ``three_bus``.
    """
    if name == "three_bus" or "\0" in name:
        return None
    for suffix in ("", *CASE_SUFFIXES, *map(str.upper, CASE_SUFFIXES)):
        if os.path.exists(path := os.path.expanduser(name) + suffix) and not os.path.isdir(path):
            return Path(path)
    return None


def data_path(name: str) -> Path:
    """A file of ``data/``: inside the package when installed, beside it in a checkout."""
    package = Path(__file__).resolve().parent
    installed = package / "data" / name
    return installed if (package / "data").is_dir() else package.parent / "data" / name


def require_writable(path: Path) -> None:
    """Raise CaseError unless a regular file can be written here. This leaves nothing behind."""
    target = Path(os.path.realpath(path))
    try:
        if target.is_dir():
            raise CaseError(f"cannot write {path}: it is a folder, not a regular file; name a file")
        if str(path).startswith(("/dev/std", "/dev/fd/")) or (path.exists() and not path.is_file()):
            raise CaseError(f"cannot write {path}: it is not a regular file; name a file")
        _refuse_read_only(target)
        # This is one attempt. On Windows, tempfile would try two billion names in such a folder.
        scratch = _scratch_in(next(filter(Path.exists, target.parents), target.parent))
        try:
            with scratch.open("xb") as file:
                file.write(b"\n")  # a full disk may still have room for an empty file
        finally:
            with suppress(OSError):
                scratch.unlink()
    except OSError as error:
        raise _unwritten(path, error) from None


def _scratch_in(folder: Path) -> Path:
    return folder / f".{secrets.token_hex(8)}.tmp"


def _unwritten(path: object, error: Exception) -> CaseError:
    """The error for the user's file. That of the system would name the temporary one."""
    cause = getattr(error, "strerror", None) or error
    is_full = getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT)
    advice = "free some space, or choose another disk" if is_full else "choose another place"
    return CaseError(f"cannot write {path}: {cause}; {advice}")


def _refuse_read_only(path: Path) -> None:
    """Renaming would replace a read-only file, but its owner made it so to keep it."""
    with suppress(FileNotFoundError):
        if not (path.stat().st_mode & 0o222 and os.access(path, os.W_OK)):
            raise PermissionError(errno.EACCES, "it is read-only")


def write_atomic(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Replace ``path`` in one step, so that a crash or a full disk leaves the old file intact.

    Text is written as UTF-8 with its line ends unchanged. Missing folders are created.
    """
    write_together({path: content})


def write_together(files: Mapping[Any, str | bytes]) -> None:
    """As :func:`write_atomic`, but no file is replaced until all are safely on the disk."""
    staged: list[tuple[object, Path, Path]] = []
    try:
        for path, content in files.items():
            data = content.encode(errors="replace") if isinstance(content, str) else content
            if os.path.exists(path) and not os.path.isfile(path):
                Path(path).write_bytes(data)  # a pipe or a device must not be replaced
                continue
            target = Path(os.path.realpath(path))  # write through a link
            _refuse_read_only(target)
            target.parent.mkdir(parents=True, exist_ok=True)
            scratch = _scratch_in(target.parent)
            staged.append((path, scratch, target))
            with scratch.open("xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            with suppress(OSError):
                shutil.copymode(target, scratch)
        for path, scratch, target in staged:  # noqa: B007 (the error below names the path)
            scratch.replace(target)
    except (OSError, ValueError) as error:
        raise _unwritten(path, error) from None
    finally:
        for _, scratch, _ in staged:
            with suppress(OSError):
                scratch.unlink()
