"""What all ways of sending share: the other side's answers, and its failures in words."""

import re
import ssl
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Literal, NamedTuple, TypeVar

from coupling_fsm.errors import printable
from coupling_fsm.masking import masked
from coupling_fsm.threads import in_thread

T = TypeVar("T")

_LONGEST_REPLY = 300
_ADDRESS = re.compile(r"""[^\s<>,;:"(\[@]{1,64}+@[\w.-]*\w""")
_ONLY_IF_STRICT = range(78, 95)
"""OpenSSL's codes for the checks of `VERIFY_X509_STRICT`."""
_STRICT_FIX = (
    ". Python 3.13 and later insist on RFC 5280: issue it again, "
    "and give a private CA `keyUsage = critical, keyCertSign` and its key identifiers"
)
_NETWORK_THREADS = ThreadPoolExecutor(64, "network")


class Reply(NamedTuple):
    """What the other side said about one recipient."""

    status: Literal["sent", "deferred", "refused"]
    text: str


class Unreachable(Exception):
    """Raised when the other side took nothing, for a reason that is not any recipient's."""


async def in_network_thread(call: Callable[[], T]) -> T:
    """Await a blocking client. A server that hangs must not take the database's threads."""
    return await in_thread(call, on=_NETWORK_THREADS)


def on_one_line(text: str) -> str:
    """The other side's words, fit for a log or an alert."""
    return printable(" ".join(masked(text).split())[:_LONGEST_REPLY])


def tls_failure(error: BaseException | None) -> str | None:
    """What went wrong with TLS, if that is behind this error. Libraries wrap it in their own."""
    while error and not isinstance(error, ssl.SSLError):
        error = error.__cause__ or error.__context__
    if isinstance(error, ssl.SSLCertVerificationError):
        fix = _STRICT_FIX if error.verify_code in _ONLY_IF_STRICT else ""
        return f"its certificate is not trusted: {error.verify_message}{fix}"
    return f"TLS failed: {error.reason or error}" if isinstance(error, ssl.SSLError) else None


def addresses_in(text: str) -> set[str]:
    """All that look like one, in lower case."""
    return {each.strip("'") for each in _ADDRESS.findall(text.casefold())}
