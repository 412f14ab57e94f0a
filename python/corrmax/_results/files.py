"""Writing a file whole or not at all."""

import errno
import os
import secrets
import shutil
from pathlib import Path


def reason_for(error: OSError) -> str:
    """In the same words on every platform. Windows denies access to a folder or an open file."""
    if error.errno == errno.EACCES and os.name == "nt":
        if error.filename and os.path.isdir(error.filename):
            return os.strerror(errno.EISDIR)
        return "Permission denied. If it is open in a program such as Excel, close it there"
    return os.strerror(error.errno) if error.errno else str(error.strerror)


def check_replaceable(path: Path) -> None:
    """Windows will not replace a file that is read-only, or that Excel has locked."""
    if os.name == "nt" and path.is_file():
        open(path, "r+b").close()


def write_atomically(path: Path, content: bytes) -> None:
    if path.exists() and not path.is_file():  # a device or a pipe must not be replaced
        path.write_bytes(content)
        return
    target = path.resolve()
    scratch = target.with_name(f".corrmax-{secrets.token_hex(6)}.part")
    try:
        check_replaceable(target)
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
