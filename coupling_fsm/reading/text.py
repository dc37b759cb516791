"""Bytes on disk to text."""

import codecs
from pathlib import Path

from coupling_fsm.errors import InputError, Problem

MAX_FILE_BYTES = 16 * 2**20


def read_text(path: Path) -> str:
    """Read UTF-8, UTF-16 with its BOM, or Windows-1250, with any line ending."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        cause = f"cannot be read: {error.strerror}"
        raise InputError(Problem(cause, "Check the path and its permissions.", str(path))) from None
    if len(raw) > MAX_FILE_BYTES:
        cause = f"is larger than {MAX_FILE_BYTES >> 20} MiB"
        raise InputError(Problem(cause, "Check that this is the file you meant.", str(path)))
    text = _decode(raw)
    if text is None or "\0" in text:
        raise InputError(Problem("is not a text file", "Save it as UTF-8 text.", str(path)))
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _decode(raw: bytes) -> str | None:
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    for encoding in ("utf-16",) if wide else ("utf-8-sig", "cp1250"):
        try:
            return raw.decode(encoding)
        except UnicodeDecodeError:
            continue
    return None
