"""Reads files, unpacks gzip within a limit, and turns bytes into text."""

import gzip
import io
import zlib
from pathlib import Path

import chardet

from coupling_fsm.errors import InputError, Problem

MAX_FILE_BYTES = 16 * 2**20

_ENCODINGS = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1250")


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = f"cannot be read: {getattr(error, 'strerror', error)}"
        raise InputError(Problem(cause, "Check the path and its permissions.", str(path))) from None
    if len(raw) > MAX_FILE_BYTES:
        cause = f"is larger than {MAX_FILE_BYTES >> 20} MiB"
        raise InputError(Problem(cause, "Check that this is the file you meant.", str(path)))
    return raw


def stamp_of(path: Path) -> tuple[int, ...]:
    """Changes whenever the file does."""
    try:
        status = path.stat()
    except OSError:
        return ()
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def read_text(path: Path) -> str:
    return decode(read_bytes(path), str(path))


def decode(raw: bytes, file: str, declared: str | None = None) -> str:
    """Read UTF-8, UTF-16, Windows-1250 or the encoding that XML declares, with any line ending."""
    found = chardet.detect(
        raw,
        max_bytes=MAX_FILE_BYTES,
        include_encodings=[*_ENCODINGS, declared or "utf-8"],
        no_match_encoding="cp1250",
        compat_names=False,
    )
    try:
        text = raw.decode(found["encoding"] or "undefined")  # Python's codec that always fails.
    except UnicodeError:
        cause = "is not a text file, or holds control characters"
        raise InputError(Problem(cause, "Save it as UTF-8 text.", file)) from None
    return io.StringIO(text.lstrip("\N{BYTE ORDER MARK}"), newline=None).read()


def is_gzip(raw: bytes) -> bool:
    return raw.startswith(b"\x1f\x8b")


def gunzip(raw: bytes, most_bytes: int) -> bytes:
    """What it holds. If that is over the limit, one byte more than the limit."""
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(raw)) as file:
            return file.read(most_bytes + 1)
    except (OSError, EOFError, zlib.error) as error:
        fix = "Send whole gzip, or leave out Content-Encoding."
        raise InputError(Problem(f"is not valid gzip: {error}", fix, field="body")) from None
