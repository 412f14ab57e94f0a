"""Standard output and error, which behave alike on every platform."""

import codecs
import errno
import os
import sys

_IN_ASCII = str.maketrans({"²": "^2", "±": "+/-"})


def _spell_in_ascii(error: UnicodeError) -> tuple[bytes | str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    lacking = error.object[error.start : error.end].translate(_IN_ASCII)
    return lacking.encode("ascii", "backslashreplace").decode(), error.end


def prepare_streams() -> None:
    """A terminal keeps its own encoding; a file or a pipe gets the same bytes as --output."""
    codecs.register_error("corrmax.ascii", _spell_in_ascii)
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            is_file = stream is sys.stdout and not stream.isatty()
            as_a_file = {"encoding": "utf-8", "newline": "\n"} if is_file else {}
            reconfigure(errors="corrmax.ascii", **as_a_file)


def is_closed_pipe(error: BaseException) -> bool:
    if os.name == "nt" and isinstance(error, OSError) and error.errno == errno.EINVAL:
        return not error.filename
    return isinstance(error, BrokenPipeError)
