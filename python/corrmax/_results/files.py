"""Writing a file whole or not at all, and never over one that corrmax did not write.

Each kind of output has a mark: a pattern that is found in an earlier output of that kind.
"""

import errno
import os
import re
import secrets
import shutil
from pathlib import Path

from corrmax._base.dialect import option

SIGNATURE = "Written by corrmax"  # for the metadata of a file


class NotOurs(ValueError):
    """The file that would be replaced may be the user's own work."""


def reason_for(error: OSError) -> str:
    """In the same words on every platform. Windows denies access to a folder or an open file."""
    if error.errno == errno.EACCES and os.name == "nt":
        if error.filename and os.path.isdir(error.filename):
            return os.strerror(errno.EISDIR)
        return "Permission denied. If it is open in a program such as Excel, close it there"
    return os.strerror(error.errno) if error.errno else str(error.strerror)


def is_open_as(path: Path, descriptor: int) -> bool:
    try:
        return path.is_file() and os.path.samestat(path.stat(), os.fstat(descriptor))
    except OSError:  # it is closed
        return False


def _descriptor(path: Path) -> int | None:
    """Of a file that the shell has opened for us, as for /dev/stdout with >> log."""
    named = [int(path.name)] if path.parent.name == "fd" and path.name.isdecimal() else []
    return next((each for each in (*named, 1, 2) if is_open_as(path, each)), None)


def require_writable(path: Path) -> None:
    """A rename would pass over a file's own permissions. Opening it also finds Excel's lock."""
    if path.is_file() and _descriptor(path) is None:
        if not path.stat().st_mode & 0o222:
            raise ValueError(f"{path} is read-only. Choose another name.")
        open(path, "r+b").close()


def require_ours(path: Path, mark: bytes, what: str) -> None:
    """`what` names the kind of output that has this mark."""
    is_filled = path.is_file() and path.stat().st_size and _descriptor(path) is None
    if is_filled and not re.search(mark, path.read_bytes()):
        raise NotOurs(
            f"{path} exists, and may be your own work: it is not {what} as corrmax wrote it. "
            f"Choose another name, or use {option('overwrite', True)}."
        )


def write_atomically(path: Path, content: bytes) -> None:
    """Call `require_ours` first, unless the user said to overwrite."""
    descriptor = _descriptor(path)
    if descriptor or (path.exists() and not path.is_file()):  # a stream must not be replaced
        with open(descriptor or path, "wb", closefd=not descriptor) as stream:
            stream.write(content)
        return
    target = path.resolve()
    scratch = target.with_name(f".corrmax-{secrets.token_hex(6)}.part")
    try:
        require_writable(path)
        with open(scratch, "xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, scratch)
        os.replace(scratch, target)
    except OSError as error:
        raise OSError(error.errno, reason_for(error), str(path)) from None
    finally:
        scratch.unlink(missing_ok=True)
