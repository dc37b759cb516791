"""Unpacks gzip, within a limit."""

import gzip
import io
import zlib

from coupling_fsm.errors import InputError, Problem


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
