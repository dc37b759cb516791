"""Keeps secrets out of the log and out of tracebacks.

Our own messages never hold one. This is for a library's error, which may quote what it was given.
"""

import logging
import sys
import threading
import traceback
from types import TracebackType

_SHORTEST = 6
"""A shorter one would turn up inside ordinary words, and masking it there would give it away."""
_secrets: tuple[str, ...] = ()


def register(*secrets: str | None) -> None:
    global _secrets
    found = {each for each in secrets if each and len(each) >= _SHORTEST}
    _secrets = tuple(sorted({*_secrets, *found}, key=len, reverse=True))


def masked(text: str) -> str:
    for secret in _secrets:
        text = text.replace(secret, "***")
    return text


def mask_tracebacks() -> None:
    """Those of the main thread, of other threads, and those that libraries log."""
    sys.excepthook = _print_masked
    threading.excepthook = lambda it: _print_masked(it.exc_type, it.exc_value, it.exc_traceback)
    if logging.lastResort:
        logging.lastResort.setFormatter(_Masking())


class _Masking(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return masked(super().format(record))


def _print_masked(
    kind: type[BaseException], error: BaseException | None, where: TracebackType | None
) -> None:
    sys.stderr.write(masked("".join(traceback.format_exception(kind, error, where))))
