"""A file's content as a stream, whether it lies plain, in gzip, or alone in a zip."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Iterator
from typing import IO

from coupling_fsm.errors import InputError, Problem
from coupling_fsm.parsing.text import is_gzip

_CHUNK_BYTES = 2**20
_DAMAGED = (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError, ValueError)


class TooLarge(InputError):
    """Raised for content that is over its limit."""


def is_zip(raw: bytes) -> bool:
    return raw.startswith(b"PK")


def is_packed(raw: bytes) -> bool:
    return is_gzip(raw) or is_zip(raw)


def packed(raw: bytes) -> bytes:
    """The same content always gives the same bytes."""
    return raw if is_packed(raw) else gzip.compress(raw, compresslevel=1, mtime=0)


def chunks_of(raw: bytes, file: str, most_bytes: int) -> Iterator[bytes]:
    """It raises as soon as they are over the limit."""
    try:
        with _opened(raw, file) as stream:
            while chunk := stream.read(_CHUNK_BYTES):
                if stream.tell() > most_bytes:
                    cause = f"{'unpacks to' if is_packed(raw) else 'is'} over {most_bytes} bytes"
                    raise TooLarge(Problem(cause, "Split it.", file))
                yield chunk
    except _DAMAGED as error:
        cause = f"is not valid {'zip' if is_zip(raw) else 'gzip'}: {error}"
        raise InputError(Problem(cause, "Check that it was saved or sent in full.", file)) from None


def _opened(raw: bytes, file: str) -> IO[bytes] | gzip.GzipFile:
    if not is_zip(raw):
        return gzip.GzipFile(fileobj=io.BytesIO(raw)) if is_gzip(raw) else io.BytesIO(raw)
    archive = zipfile.ZipFile(io.BytesIO(raw))
    members = [
        e for e in archive.infolist() if not (e.is_dir() or e.filename.startswith("__MACOSX"))
    ]
    if len(members) != 1:
        cause = f"is a zip of {len(members)} files"
        raise InputError(Problem(cause, "Give each document by itself.", file))
    # The library unpacks other methods with no bound on its memory.
    if members[0].compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError(Problem("is a zip of an unusual kind", "Pack it with Deflate.", file))
    return archive.open(members[0])
