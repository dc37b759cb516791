"""Bytes on disk to text."""

import codecs
from pathlib import Path

from coupling_fsm.errors import InputError, Problem

MAX_FILE_BYTES = 16 * 2**20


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


def decode(raw: bytes, file: str) -> str:
    """Read UTF-8, UTF-16 or Windows-1250, with any line ending."""
    for encoding in _encodings_of(raw):
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.lstrip("\N{BYTE ORDER MARK}").replace("\r\n", "\n").replace("\r", "\n")
    raise InputError(Problem("is not a text file", "Save it as UTF-8 text.", file))


def _encodings_of(raw: bytes) -> tuple[str, ...]:
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return ("utf-16",)
    # With no BOM, UTF-16 shows by the zero byte beside each ASCII character.
    if (zero := raw.find(0, 0, 8)) >= 0:
        return ("utf-16-le" if zero % 2 else "utf-16-be",)
    return ("utf-8", "cp1250")
